// The work that is heavy enough for a thread of its own.

import { swapRedAndBlue } from "../formats/bgr.ts";
import { withBytes } from "../formats/bytes.ts";
import { extendCrc } from "../formats/crc.ts";
import { renderRange } from "../formats/pixel-range.ts";
import { decodeFrame, encodeFrame } from "../formats/stored-frame.ts";
import { FormatError } from "../model/errors.ts";
import { describeShape, frameBytes, type Image, type Shape, sameShape } from "../model/frame.ts";
import type { SourceFrame } from "../model/pixel-ref.ts";
import type { RecipeRange } from "../model/recipe.ts";
import { loadSourceFrame } from "../sources/decode.ts";
import { sha256 } from "../system/checksum.ts";
import { fileSizes } from "../system/local-file.ts";
import type { ChunkRequest, PackedChunk } from "./chunk-frame.ts";
import { chunkFrame } from "./chunk-frame.ts";
import { encodeTasks } from "./encode-tasks.ts";
import { packTasks } from "./pack-tasks.ts";
import { scratchOf } from "./scratch.ts";
import { warm } from "./warm-files.ts";

/** A stored file: its bytes, or the path to read them from. */
export type Stored = { path: string } | { bytes: Uint8Array };

export interface Inspection {
  file: Stored;
  shape: Shape;
  /** The checksums that the catalog has for the pixels and for these bytes. */
  sha256: string | null;
  fileSha256: string | null;
  /** Check the pixels even where the bytes have a checksum. */
  deep?: boolean;
  /** imagingDB wrote the frame, so red and blue may be swapped. */
  maybeSwapped: boolean;
  /** What to send back: the stored bytes, a file in true colour, the pixels, or Zarr chunks. */
  want?: "stored" | "file" | "pixels" | ChunkRequest;
  /**
   * Ranges of original files that this frame alone gives back. With `deep`, their CRC-32s are sent
   * back.
   */
  ranges?: RecipeRange[];
}

export interface InspectResult {
  size: number;
  fileSha256: string;
  /** Why the file is damaged, if it is. */
  fault?: string;
  crcs?: number[];
  bytes?: Uint8Array;
  chunks?: PackedChunk[];
}

function bytesOf(file: Stored): Buffer {
  if ("bytes" in file) {
    return Buffer.from(file.bytes.buffer, file.bytes.byteOffset, file.bytes.length);
  }
  return withBytes(file.path, (bytes) => {
    if (bytes.size >= 2 ** 31) {
      throw new FormatError("it is larger than any frame");
    }
    const whole = scratchOf(bytes.size);
    bytes.readInto(whole, 0);
    return whole;
  });
}

/** Decodes to true colour. The checksum decides whether red and blue were swapped. */
function trueImage(
  bytes: Buffer,
  { shape, sha256: wanted, maybeSwapped }: Inspection,
  proven: boolean,
): Image & { swapped: boolean } {
  const image = decodeFrame(bytes);
  if (!sameShape(image.shape, shape)) {
    throw new FormatError(`it is ${describeShape(image.shape)}, not ${describeShape(shape)}`);
  }
  const canSwap = maybeSwapped && shape.colors >= 3;
  if ((!canSwap && (proven || wanted === null)) || sha256(image.pixels) === wanted) {
    return { ...image, swapped: false };
  }
  if (canSwap) {
    swapRedAndBlue(image);
  }
  if (canSwap && (wanted === null || sha256(image.pixels) === wanted)) {
    return { ...image, swapped: true };
  }
  throw new FormatError("its pixels do not match their checksum");
}

export const tasks = {
  ...packTasks,
  ...encodeTasks,
  warm,

  async hashPixels(frame: SourceFrame): Promise<{ sha256: string }> {
    const fill = await loadSourceFrame(frame);
    const pixels = scratchOf(frameBytes(frame.shape));
    fill(pixels);
    return { sha256: sha256(pixels) };
  },

  chunk({
    frame,
    request,
  }: {
    frame: Image;
    request: ChunkRequest;
  }): ReturnType<typeof chunkFrame> {
    return chunkFrame({ ...frame, pixels: bytesOf({ bytes: frame.pixels }) }, request);
  },

  measure({ folder, names }: { folder: string; names: string[] }): { sizes: number[] } {
    return { sizes: fileSizes(folder, names) };
  },

  inspect(inspection: Inspection): InspectResult {
    const { want, deep, shape, maybeSwapped } = inspection;
    const finding: InspectResult = { size: 0, fileSha256: "" };
    try {
      const bytes = bytesOf(inspection.file);
      Object.assign(finding, { size: bytes.length, fileSha256: sha256(bytes) });
      const recorded = inspection.fileSha256 !== null;
      if (recorded && finding.fileSha256 !== inspection.fileSha256) {
        throw new FormatError("its bytes do not match their checksum");
      }
      const needsPixels =
        deep ||
        !recorded ||
        want === "pixels" ||
        typeof want === "object" ||
        (want === "file" && maybeSwapped && shape.colors >= 3);
      const image = needsPixels ? trueImage(bytes, inspection, recorded && !deep) : undefined;
      finding.crcs =
        image &&
        inspection.ranges?.map((range) =>
          extendCrc(
            0,
            renderRange(
              range,
              range.samples.map(([, sample]) => ({ image, sample })),
            ),
          ),
        );
      if (want === "pixels") {
        finding.bytes = image?.pixels;
      } else if (typeof want === "object") {
        Object.assign(finding, chunkFrame(image as Image, want));
      } else if (want === "file" && image?.swapped) {
        const pixels = Buffer.from(image.pixels);
        finding.bytes = encodeFrame(shape, (into) => pixels.copy(into));
      } else if (want) {
        finding.bytes = bytes;
      }
    } catch (error) {
      if (!(error instanceof FormatError)) {
        throw error;
      }
      finding.fault = error.message;
    }
    return finding;
  },
};

export type Tasks = typeof tasks;
