import { FormatError, InputError, messageOf } from "../model/errors.ts";
import { isObject, type Json, type JsonObject } from "../model/json.ts";
import { readText } from "./text.ts";

const DEEPEST = 100;

/** Refuses nesting that would overflow a stack further on. */
function checkDepth(value: Json | undefined, depth = 0): void {
  if (typeof value !== "object" || value === null) {
    return;
  }
  if (depth >= DEEPEST) {
    throw new FormatError(`it nests deeper than the limit of ${DEEPEST} levels`);
  }
  for (const item of Object.values(value)) {
    if (typeof item === "object") {
      checkDepth(item, depth + 1);
    }
  }
}

/** Applies `replace` to each string, and to each match of `outside` that is in no string. */
function replaceOutsideStrings(
  text: string,
  outside: RegExp,
  replace: (found: string) => string,
): string {
  return text.replace(
    new RegExp(`"[^"\\\\]*(?:\\\\[^][^"\\\\]*)*"?|${outside.source}`, "g"),
    replace,
  );
}

/**
 * JSON as instruments write it: with text around it, raw control characters, NaN, or a comma too
 * many.
 */
export function parseDeviceJson(text: string): JsonObject {
  const body = text.slice(Math.max(0, text.search(/\{\s*["}]/)), text.lastIndexOf("}") + 1);
  let value: Json;
  try {
    value = JSON.parse(body);
  } catch {
    const mended = replaceOutsideStrings(body, /NaN|-?Infinity|,(?=\s*[}\]])/, (found) => {
      if (!found.startsWith('"')) {
        return found === "," ? "" : `"${found}"`;
      }
      return found.replace(/[^ -\uffff]/g, (char) => JSON.stringify(char).slice(1, -1));
    });
    try {
      value = JSON.parse(mended);
    } catch (cause) {
      throw new FormatError("it is not valid JSON", { cause });
    }
  }
  if (!isObject(value)) {
    throw new FormatError("it is not a JSON object");
  }
  checkDepth(value);
  return value;
}

/**
 * JSON as people write it, with comments and trailing commas. Errors never quote the file: it may
 * hold a password.
 */
export function parseUserJson(text: string, path: string): Json {
  const blank = (found: string): string =>
    found.startsWith('"') ? found : found.replace(/[^\n]/g, " ");
  const plain = replaceOutsideStrings(
    replaceOutsideStrings(text, /\/\/.*|\/\*[\s\S]*?(?:\*\/|$)|\u00a0|\cZ/, blank),
    /,(?=\s*[}\]])/,
    blank,
  );
  try {
    const value: Json = JSON.parse(plain);
    checkDepth(value);
    return value;
  } catch (cause) {
    if (cause instanceof FormatError) {
      throw new InputError(`Cannot read ${path}: ${cause.message}.`);
    }
    if (plain.trim() === "") {
      throw new InputError(`${path} is empty.`);
    }
    const position = /position (\d+)/.exec(messageOf(cause))?.[1];
    const line = position ? ` at line ${plain.slice(0, Number(position)).split("\n").length}` : "";
    let hint = "";
    if (/escape/.test(messageOf(cause))) {
      hint = " Write each backslash of a Windows path twice, or use /.";
    } else if (/[“”]|[{,]\s*'/.test(plain)) {
      hint = ' JSON needs straight double quotes (").';
    }
    throw new InputError(`${path} is not valid JSON${line}.${hint}`);
  }
}

export function readJsonObject(path: string, warn?: (message: string) => void): JsonObject {
  const value = parseUserJson(readText(path, warn), path);
  if (!isObject(value)) {
    throw new InputError(`${path} must hold one JSON object, in braces.`);
  }
  return value;
}
