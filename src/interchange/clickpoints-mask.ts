// A ClickPoints mask: a PNG, or its own format of one bit a pixel.
import { decodeForeignPng, inflated } from "../formats/png/foreign.ts";
import { FormatError } from "../model/errors.ts";
import type { Image } from "../model/frame.ts";
import { checkShape } from "../model/frame.ts";
import { blank } from "../model/pixels.ts";

const BACKGROUND_AT = 12;
const SECTION_HEAD = 13;

/** Each section has a label, and a bit for each of the pixels that the section before it has set. */
function decodeBits(data: Buffer): Image {
  if (data.length <= BACKGROUND_AT) {
    throw new FormatError("it is cut short");
  }
  const image = blank(
    checkShape({
      width: data.readUInt32BE(8),
      height: data.readUInt32BE(4),
      colors: 1,
      type: "uint8",
    }),
  );
  const { pixels } = image;
  let earlier = data.readUInt8(BACKGROUND_AT);
  pixels.fill(earlier);
  for (let at = BACKGROUND_AT + 1; at < data.length;) {
    if (at + SECTION_HEAD > data.length || data.toString("latin1", at, at + 4) !== "VALS") {
      throw new FormatError("it is cut short");
    }
    const label = data.readUInt8(at + 4);
    const end = at + SECTION_HEAD + Number(data.readBigUInt64BE(at + 5));
    const bits = inflated(data.subarray(at + SECTION_HEAD, end), Math.ceil(pixels.length / 8));
    let bit = 0;
    for (let pixel = 0; pixel < pixels.length; pixel++) {
      if (pixels[pixel] === earlier) {
        pixels[pixel] = (bits[bit >> 3] as number) & (128 >> (bit++ & 7)) ? label : earlier;
      }
    }
    if (bit > 8 * bits.length) {
      throw new FormatError("it is cut short");
    }
    earlier = label;
    at = end;
  }
  return image;
}

export async function decodeMask(data: Buffer): Promise<Image> {
  return data.toString("latin1", 0, 4) === "BOOL" ? decodeBits(data) : decodeForeignPng(data);
}
