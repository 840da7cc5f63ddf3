import { type Bytes, readRange } from "./bytes.ts";
import { decodeNarrow } from "./text.ts";

const CHUNK = 2 ** 20;
const LONGEST_KEY = 4096;
const [QUOTE, BACKSLASH, OPEN, CLOSE, NEWLINE] = Buffer.from('"\\{}\n');

export interface Member {
  key: string;
  start: number;
  length: number;
}

/**
 * Finds the objects directly inside a JSON object, without holding the file in memory. A file that
 * ends early gives the members that are whole.
 */
export function* objectMembers(bytes: Bytes): Generator<Member> {
  let depth = 0;
  let inString = false;
  let escaped = false;
  let keyStart = 0;
  let keyEnd = 0;
  let start = 0;
  for (let base = 0; base < bytes.size; base += CHUNK) {
    const chunk = readRange(bytes, base, Math.min(CHUNK, bytes.size - base));
    for (let i = 0; i < chunk.length; i++) {
      const byte = chunk[i];
      if (escaped) {
        escaped = false;
      } else if (inString) {
        escaped = byte === BACKSLASH;
        // A stray quote would turn the rest of the file inside out, so a string ends with its line.
        inString = byte !== QUOTE && byte !== NEWLINE;
        if (!inString && depth === 1) {
          keyEnd = base + i;
        }
      } else if (byte === QUOTE) {
        inString = true;
        if (depth === 1) {
          keyStart = base + i + 1;
        }
      } else if (byte === OPEN && ++depth === 2) {
        start = base + i;
      } else if (
        byte === CLOSE &&
        --depth === 1 &&
        keyEnd >= keyStart &&
        keyEnd - keyStart <= LONGEST_KEY
      ) {
        const key = decodeNarrow(readRange(bytes, keyStart, keyEnd - keyStart)).replace(
          /\\(["\\/])/g,
          "$1",
        );
        yield { key, start, length: base + i + 1 - start };
      }
    }
  }
}
