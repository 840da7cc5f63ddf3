// Files whose names are not valid UTF-8, such as a Latin-1 µ from an old PC.
//
// In a string, each such byte B is the lone surrogate U+DC00 + B, as in Python. These calls take
// and give that form.
import { isUtf8 } from "node:buffer";
import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { codeOf } from "../model/errors.ts";

const ESCAPED_BYTE = /([\udc80-\udcff])/u;

/**
 * What the system calls take for a path. Windows has no such bytes, and passes lone surrogates on.
 */
export function osPath(path: string): string | Buffer {
  return process.platform !== "win32" && ESCAPED_BYTE.test(path) ? nameBytes(path) : path;
}

export function nameBytes(name: string): Buffer {
  return Buffer.concat(
    name
      .split(ESCAPED_BYTE)
      .map((part, at) => (at % 2 ? Buffer.of(part.charCodeAt(0) & 0xff) : Buffer.from(part))),
  );
}

export function decodeName(bytes: Buffer): string {
  let name = "";
  for (let at = 0; at < bytes.length;) {
    const length = [1, 2, 3, 4].find((count) => isUtf8(bytes.subarray(at, at + count)));
    name += length
      ? bytes.toString("utf8", at, at + length)
      : String.fromCharCode(0xdc00 + bytes.readUInt8(at));
    at += length ?? 1;
  }
  return name;
}

/** For outputs that hold only text: each stray byte as %B5. */
export function percentEscaped(name: string): string {
  return name
    .replace(
      /[\udc80-\udcff]/gu,
      (char) => `%${(char.charCodeAt(0) & 0xff).toString(16).toUpperCase()}`,
    )
    .toWellFormed();
}

export function statPath(path: string): fs.Stats {
  return fs.statSync(osPath(path));
}

export function lstatIfThere(path: string): fs.Stats | undefined {
  return fs.lstatSync(osPath(path), { throwIfNoEntry: false });
}

export function statIfThere(path: string): fs.Stats | undefined {
  try {
    return statPath(path);
  } catch (error) {
    if (["ENOENT", "ENOTDIR", "ELOOP"].includes(codeOf(error))) {
      return undefined;
    }
    throw error;
  }
}

export function pathExists(path: string): boolean {
  return fs.existsSync(osPath(path));
}

export function readPath(path: string): Buffer {
  return fs.readFileSync(osPath(path));
}

export function realPath(path: string): string {
  if (process.platform === "win32") {
    return fs.realpathSync(path);
  }
  return decodeName(fs.realpathSync.native(osPath(path), "buffer"));
}

export interface FolderEntry {
  name: string;
  type: Pick<fs.Dirent, "isFile" | "isDirectory" | "isSymbolicLink">;
}

/** For a caller that looks at each entry anyway, and so needs no types. */
export function readNames(folder: string): string[] {
  const names = fs.readdirSync(osPath(folder));
  return names.some((name) => name.includes("\ufffd"))
    ? readFolder(folder).map(({ name }) => name)
    : names;
}

export function readFolder(folder: string): FolderEntry[] {
  const entries = fs.readdirSync(osPath(folder), { withFileTypes: true });
  if (process.platform === "win32" || !entries.some(({ name }) => name.includes("\ufffd"))) {
    return entries.map((type) => ({ name: type.name, type }));
  }
  return fs
    .readdirSync(osPath(folder), { withFileTypes: true, encoding: "buffer" })
    .map((type) => ({ name: decodeName(type.name), type }));
}

/**
 * Node turns a stray byte of the command line into U+FFFD. This finds the one file that such a path
 * can mean.
 */
export function recoverPath(path: string): string {
  if (!path.includes("\ufffd") || pathExists(path)) {
    return path;
  }
  const folder = recoverPath(dirname(path));
  const entries = statIfThere(folder)?.isDirectory() ? readFolder(folder) : [];
  const [match, another] = entries.filter(
    ({ name }) => nameBytes(name).toString() === basename(path),
  );
  return match && !another ? join(folder, match.name) : path;
}
