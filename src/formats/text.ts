import { isUtf8 } from "node:buffer";
import { readFileSync, statSync } from "node:fs";
import { causeOf, InputError } from "../model/errors.ts";

const LARGEST_FILE = 128 * 2 ** 20;
// Bytes 0x80 to 0x9F of Windows-1252. Some Node 22 releases decode that label as Latin-1.
const WINDOWS_1252 = "€\u0081‚ƒ„…†‡ˆ‰Š‹Œ\u008dŽ\u008f\u0090‘’“”•–—˜™š›œ\u009džŸ";

/** UTF-8, or else Windows-1252: what instruments write where ASCII was promised. */
export function decodeNarrow(bytes: Buffer): string {
  if (isUtf8(bytes)) {
    return bytes.toString("utf8");
  }
  return bytes
    .toString("latin1")
    .replace(/[\u0080-\u009f]/g, (char) => WINDOWS_1252.charAt(char.charCodeAt(0) - 0x80));
}

export function decodeUtf16(bytes: Buffer, littleEndian: boolean): string {
  const whole = bytes.subarray(0, bytes.length & ~1);
  return (littleEndian ? whole : Buffer.from(whole).swap16()).toString("utf16le");
}

/** Text as editors save it. `guessed` is set where the file does not show its encoding. */
export function decodeText(bytes: Buffer): { text: string; guessed: boolean } {
  const start = bytes.toString("hex", 0, 4);
  const littleEndian = /^fffe|^..00..00/.test(start);
  const wide = littleEndian || /^feff|^00..00/.test(start);
  const narrow = start.startsWith("efbbbf") ? bytes.subarray(3) : bytes;
  const text = wide ? decodeUtf16(bytes, littleEndian) : decodeNarrow(narrow);
  return { text: text.replace(/^\ufeff+/, ""), guessed: !wide && !isUtf8(narrow) };
}

/** Reads a file that a user named. */
export function readText(path: string, warn?: (message: string) => void): string {
  let bytes: Buffer;
  try {
    if (statSync(path).size > LARGEST_FILE) {
      throw new Error("it is larger than the limit of 128 MiB");
    }
    bytes = readFileSync(path);
  } catch (cause) {
    throw new InputError(`Cannot read ${path}: ${causeOf(cause)}.`, { cause });
  }
  if (/^(504b0304|d0cf11e0)/.test(bytes.toString("hex", 0, 4))) {
    throw new InputError(`${path} is a workbook or an archive, not text. Save it as CSV.`);
  }
  const { text, guessed } = decodeText(bytes);
  if (text.includes("\0")) {
    throw new InputError(`${path} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.`);
  }
  if (guessed) {
    // Western text has no long runs of accented letters, and no byte pairs that are UTF-8.
    const odd = /[\x80-\xff]{3}|[\xc2-\xc5][\x80-\xbf]|\xa8[\xa1-\xba]/.exec(
      bytes.toString("latin1"),
    );
    if (odd) {
      const line = odd.input.slice(0, odd.index).split(/\r\n?|\n/).length;
      throw new InputError(
        `${path}, line ${line}: the text is neither all UTF-8 nor Windows-1252. Save the file as UTF-8.`,
      );
    }
    const sample = /\S{0,20}[\u0080-\uffff]\S{0,20}/.exec(text)?.[0];
    warn?.(
      `${path} is not UTF-8 and was read as Windows-1252. If "${sample}" looks wrong, save it as UTF-8.`,
    );
  }
  return text;
}
