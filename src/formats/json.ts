import { getNodeValue, type ParseError, parseTree, printParseErrorCode } from "jsonc-parser";
import { FormatError, InputError } from "../model/errors.ts";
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

function hintFor(error: ParseError, text: string): string {
  const code = printParseErrorCode(error.error);
  if (code === "InvalidEscapeCharacter" || code === "InvalidUnicode") {
    return " Write each backslash of a Windows path twice, or use /.";
  }
  return /[“”]|[{,]\s*'/.test(text) ? ' JSON needs straight double quotes (").' : "";
}

/**
 * JSON as people write it, with comments and trailing commas. Errors never quote the file: it may
 * hold a password.
 */
export function parseUserJson(text: string, path: string): Json {
  // Word processors put in no-break spaces, and old editors end a file with Ctrl-Z.
  const plain = replaceOutsideStrings(text, /\/\/.*|\u00a0|\cZ/, (found) =>
    found.length > 1 ? found : " ",
  );
  const errors: ParseError[] = [];
  let value: Json | undefined;
  try {
    const tree = parseTree(plain, errors, { allowTrailingComma: true, allowEmptyContent: true });
    // The library's objects have no prototype, which keeps a key such as __proto__ as data.
    value = tree && errors.length === 0 ? structuredClone(getNodeValue(tree)) : undefined;
    checkDepth(value);
  } catch (cause) {
    if (!(cause instanceof FormatError || cause instanceof RangeError)) {
      throw cause;
    }
    throw new InputError(
      `Cannot read ${path}: it nests deeper than the limit of ${DEEPEST} levels.`,
    );
  }
  const [error] = errors;
  if (error) {
    const line = plain.slice(0, error.offset).split("\n").length;
    throw new InputError(`${path} is not valid JSON at line ${line}.${hintFor(error, plain)}`);
  }
  if (value === undefined) {
    throw new InputError(`${path} is empty.`);
  }
  return value;
}

export function readJsonObject(path: string, warn?: (message: string) => void): JsonObject {
  const value = parseUserJson(readText(path, warn), path);
  if (!isObject(value)) {
    throw new InputError(`${path} must hold one JSON object, in braces.`);
  }
  return value;
}
