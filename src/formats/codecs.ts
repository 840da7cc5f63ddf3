// The codecs of vendor formats. Several decode cut input without an error, so each result is
// checked for its size.
import * as zlib from "node:zlib";
import type { JpegXrCodec } from "jpegxr";
import { FormatError, messageOf, UnsupportedError } from "../model/errors.ts";
import type { Shape } from "../model/frame.ts";
import { frameBytes } from "../model/frame.ts";
import { swapRedAndBlue } from "./bgr.ts";
import { bytesIn, readRange } from "./bytes.ts";

function checkSize(codec: string, decoded: Uint8Array, size: number): Buffer {
  if (decoded.length !== size) {
    throw new FormatError(`its ${codec} data holds ${decoded.length} of its ${size} bytes`);
  }
  return Buffer.from(decoded.buffer, decoded.byteOffset, size);
}

/** At most `most` bytes. zlib and gzip streams are both taken. */
export function decompressUpTo(codec: "zlib" | "zstd", input: Buffer, most: number): Buffer {
  if (codec === "zstd" && !zlib.zstdDecompressSync) {
    throw new UnsupportedError("it uses Zstandard, which needs Node 22.15 or later");
  }
  try {
    const options = { maxOutputLength: most, chunkSize: Math.min(most, 2 ** 26) + 64 };
    return codec === "zstd"
      ? zlib.zstdDecompressSync(input, options)
      : zlib.unzipSync(input, options);
  } catch (cause) {
    throw new FormatError(
      `its ${codec} data is damaged: ${cause instanceof RangeError ? "it expands past the size of its image" : messageOf(cause)}`,
      { cause },
    );
  }
}

export function decompressExactly(codec: "zlib" | "zstd", input: Buffer, size: number): Buffer {
  return checkSize(codec, decompressUpTo(codec, input, size), size);
}

export async function decodeBlosc(input: Buffer, size: number): Promise<Buffer> {
  if (
    input.length < 16 ||
    input.readUInt32LE(4) !== size ||
    input.readUInt32LE(12) !== input.length
  ) {
    throw new FormatError("a blosc chunk is cut short, or has another size than its header says");
  }
  const { default: Blosc } = await import("numcodecs/blosc");
  const decoded = await Blosc.fromConfig({ id: "blosc" })
    .decode(input)
    .catch(() => {
      throw new FormatError("a blosc chunk is damaged");
    });
  return checkSize("blosc", decoded, size);
}

const JXR_TAG = { width: 0xbc80, height: 0xbc81, offset: 0xbcc0, length: 0xbcc1 };
let jpegXr: Promise<JpegXrCodec> | undefined;

/** Its loader would take over the handling of this thread's errors. */
async function loadJpegXr(): Promise<JpegXrCodec> {
  const emitter: NodeJS.EventEmitter = process;
  const before = ["uncaughtException", "unhandledRejection"].map((event) => ({
    event,
    listeners: emitter.listeners(event),
  }));
  const codec = await (await import("jpegxr")).default();
  for (const { event, listeners } of before) {
    for (const listener of emitter.listeners(event).filter((each) => !listeners.includes(each))) {
      emitter.off(event, listener as () => void);
    }
  }
  return codec;
}

export function isJpegXr(start: Buffer): boolean {
  return start.toString("hex", 0, 3) === "4949bc";
}

/**
 * The container states the image's size and the length of its data, which is all that shows a cut.
 */
function checkJpegXr(input: Buffer, { width, height }: Shape): void {
  const bytes = bytesIn(input);
  const at = readRange(bytes, 4, 4).readUInt32LE();
  const table = readRange(bytes, at + 2, 12 * readRange(bytes, at, 2).readUInt16LE());
  const tags = new Map<number, number>();
  for (let entry = 0; entry < table.length; entry += 12) {
    tags.set(table.readUInt16LE(entry), table.readUInt32LE(entry + 8));
  }
  const end = (tags.get(JXR_TAG.offset) ?? Number.NaN) + (tags.get(JXR_TAG.length) ?? Number.NaN);
  if (!(end <= input.length)) {
    throw new FormatError("its JPEG XR data is cut short");
  }
  if (tags.get(JXR_TAG.width) !== width || tags.get(JXR_TAG.height) !== height) {
    throw new UnsupportedError(
      `a JPEG XR tile of ${tags.get(JXR_TAG.width)} x ${tags.get(JXR_TAG.height)} is listed as ${width} x ${height}, and would have to be cropped or padded`,
    );
  }
}

/** In true colour. */
export async function decodeJpegXr(input: Buffer, shape: Shape): Promise<Buffer> {
  checkJpegXr(input, shape);
  jpegXr ??= loadJpegXr();
  const codec = await jpegXr;
  let image: ReturnType<JpegXrCodec["decode"]>;
  try {
    image = codec.decode(input);
  } catch (cause) {
    // A decoder that has failed may have left its memory in any state.
    jpegXr = undefined;
    throw new FormatError("its JPEG XR data is damaged", { cause });
  }
  const pixels = checkSize("JPEG XR", image.bytes, frameBytes(shape));
  if (image.pixelInfo.bgr) {
    swapRedAndBlue({ shape, pixels });
  }
  return pixels;
}
