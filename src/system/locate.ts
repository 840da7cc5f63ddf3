import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";

/** A relative path is taken from the working folder, or else from beside the file that names it. */
export function locate(written: string, namedIn: string): string {
  // Explorer's "Copy as path" adds quotes, and a list made on Windows has backslashes.
  const bare = written.replace(/^(["'])(.*)\1$/s, "$2");
  const spellings = [written, bare, bare.replaceAll("\\", "/")].flatMap((path) => [
    path,
    path.normalize("NFC"),
    path.normalize("NFD"),
  ]);
  const candidates = spellings.flatMap((path) => [resolve(path), resolve(dirname(namedIn), path)]);
  return candidates.find((path) => existsSync(path)) ?? resolve(bare);
}
