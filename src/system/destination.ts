// Writing into a user's folder without harming what is there.

import { mkdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import { isPlainName } from "../model/dataset.ts";
import { causeOf, codeOf, InputError, LocalError } from "../model/errors.ts";
import type { Failure } from "../model/failure.ts";
import { someOf } from "../text/words.ts";
import { sha256 } from "./checksum.ts";
import { type Lock, tryLock } from "./lock.ts";
import { osPath } from "./raw-names.ts";

/** Windows forbids some characters and the names of devices. The rest of a name stays as it is. */
export function localName(name: string, platform = process.platform): string {
  if (platform !== "win32") {
    return name;
  }
  const plain = name.replace(
    /[<>:"|?*]|[^ -\uffff]|[. ]$/g,
    (char) => `%${char.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`,
  );
  return /^(CON|PRN|AUX|NUL|COM[\d¹²³]|LPT[\d¹²³]) *(\.|$)/i.test(plain) ? `_${plain}` : plain;
}

/** Names the file in a system error from writing it. */
export async function writing<T>(path: string, write: () => Promise<T>): Promise<T> {
  try {
    return await write();
  } catch (cause) {
    if (!/^(E[A-Z]+|UNKNOWN)$/.test(codeOf(cause))) {
      throw cause;
    }
    const Kind = ["EEXIST", "ENOTDIR", "EISDIR"].includes(codeOf(cause)) ? InputError : LocalError;
    throw new Kind(`Cannot write ${path}: ${causeOf(cause)}.`, { cause });
  }
}

export async function makeFolder(path: string): Promise<void> {
  await writing(path, () => mkdir(osPath(path), { recursive: true }));
}

/**
 * Undefined if another process on this PC is writing there. A home that cannot be written is no
 * reason to stop.
 */
export function lockPath({ home }: { home: string }, path: string): Lock | undefined {
  try {
    return tryLock(home, `path-${sha256(path).slice(0, 16)}`);
  } catch {
    return { release() {} };
  }
}

/** Where a file lies until it is whole. The same `content` gets the same name, so that a later run finds it. */
export function partialBeside(path: string, content: string): string {
  return join(dirname(path), `.framevault-${sha256(content).slice(0, 16)}.part`);
}

/** For an ID that becomes a folder's name. The catalog is shared, so it can hold any. */
export function checkPlainId(id: string): void {
  if (!isPlainName(id)) {
    throw new InputError(`The ID "${id}" would lead outside the destination.`);
  }
}

/** For files that were there with other content. `folder` begins the sentence. */
export function leftAlone(folder: string, names: readonly string[]): Failure {
  const message = `${folder} already has ${someOf(names, 4)} with other content, which is left as it is. --overwrite replaces it.`;
  return { kind: "input", message };
}
