// What TIFF writers keep in tags beside the pixels.
import { colourFrom } from "../../model/display.ts";
import { FormatError, UnsupportedError } from "../../model/errors.ts";
import type { Json, JsonObject } from "../../model/json.ts";
import { parseDeviceJson } from "../json.ts";
import { decodeUtf16 } from "../text.ts";
import type { Field, Ifd } from "./file.ts";
import { TAG, TYPE, tagName } from "./tags.ts";

const ALWAYS_LISTS: readonly number[] = [
  TAG.StripOffsets,
  TAG.StripByteCounts,
  TAG.TileOffsets,
  TAG.TileByteCounts,
  TAG.ExtraSamples,
];
// Their values are pointers into the file, or records that have readers of their own.
const OPAQUE: readonly number[] = [TAG.IJMetadata, TAG.UIC1tag, TAG.UIC2tag, TAG.UIC4tag];
const LARGEST_FRAME_JSON = 16 * 2 ** 20;

function jsonOf(ifd: Ifd, field: Field): Json | undefined {
  if (field.code === TAG.MicroManagerMetadata) {
    return parseDeviceJson(ifd.tiff.textOf(field));
  }
  if (field.type === TYPE.ASCII || field.code === TAG.XMP) {
    return ifd.tiff.textOf(field).trim();
  }
  if ((field.type === TYPE.BYTE || field.type === TYPE.UNDEFINED) && field.count > 16) {
    return undefined;
  }
  const numbers = ifd.tiff.numbersOf(field);
  // Equal depths are one number for a grey image and a list for a colour one, as tifffile has it.
  return numbers.length === 1 && !ALWAYS_LISTS.includes(field.code) ? numbers[0] : numbers;
}

/** The tags that `keep` accepts, by name. One that cannot be read is reported and left out. */
export function tagsByName(
  ifd: Ifd,
  keep: (code: number) => boolean,
  warn: (message: string) => void,
): JsonObject {
  const tags: JsonObject = {};
  let room = LARGEST_FRAME_JSON;
  for (const field of ifd.fields) {
    const name = tagName(field.code);
    if (OPAQUE.includes(field.code) || name in tags || !keep(field.code)) {
      continue;
    }
    try {
      if (field.count > room) {
        throw new FormatError("it is past the limit of 16 MiB for a frame's metadata");
      }
      tags[name] = jsonOf(ifd, field);
      room -= field.count;
    } catch (error) {
      if (!(error instanceof FormatError) || error instanceof UnsupportedError) {
        throw error;
      }
      warn(`tag ${name} is left out: ${error.message}`);
    }
  }
  return tags;
}

/** The `key=value` lines of an ImageJ description. */
export function parseImageJDescription(text: string): Record<string, string | undefined> {
  return Object.fromEntries(
    [...text.matchAll(/^[ \t]*(\w+)=(.*?)\r?$/gm)].map(([, key, value]) => [key, value]),
  );
}

interface ImageJMetadata {
  info?: string;
  labels: string[];
  /** Where each channel's LUT ends. */
  colours: string[];
}

/**
 * The Info text and slice labels of tag 50839: a directory of typed blocks, with text as UTF-16 in
 * the file's order.
 */
export function readImageJMetadata(ifd: Ifd): ImageJMetadata {
  const field = ifd.field(TAG.IJMetadata);
  const result: ImageJMetadata = { labels: [], colours: [] };
  if (!field) {
    return result;
  }
  const { tiff } = ifd;
  const [directory = 0, ...lengths] = ifd.numbers(TAG.IJMetadataByteCounts);
  const data = tiff.valueOf(field);
  const fourLetters = (at: number): string =>
    Buffer.from(tiff.integer(data, at, 4).toString(16), "hex").toString("latin1");
  if (!(directory >= 4 && directory <= data.length) || fourLetters(0) !== "IJIJ") {
    throw new FormatError("it has no ImageJ header");
  }
  let at = directory;
  let block = 0;
  for (let entry = 4; entry + 8 <= directory; entry += 8) {
    const kind = fourLetters(entry);
    for (let left = tiff.integer(data, entry + 4, 4); left > 0 && block < lengths.length; left--) {
      const bytes = data.subarray(at, at + Math.max(0, lengths[block++] ?? 0));
      at += bytes.length;
      if (kind === "info") {
        result.info = decodeUtf16(bytes, tiff.littleEndian);
      }
      if (kind === "luts") {
        result.colours.push(colourFrom(bytes[255] ?? 0, bytes[511] ?? 0, bytes[767] ?? 0));
      }
      if (kind === "labl") {
        result.labels.push(decodeUtf16(bytes, tiff.littleEndian));
      }
    }
  }
  return result;
}

/** Pixels per unit along an axis, from XResolution or YResolution. */
export function resolution(ifd: Ifd, tag: number): number {
  const [numerator = 0, denominator = 1] = ifd.numbers(tag);
  return numerator / denominator;
}
