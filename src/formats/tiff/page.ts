import * as v from "valibot";
import { FormatError, UnsupportedError } from "../../model/errors.ts";
import {
  checkShape,
  frameBytes,
  SAMPLE_BYTES,
  type SampleType,
  type Shape,
} from "../../model/frame.ts";
import { COUNT, SHAPE } from "../../model/validate.ts";
import { cutShort } from "../bytes.ts";
import type { Ifd } from "./file.ts";
import { TAG } from "./tags.ts";

const BLOCKS = v.object({
  lengths: v.array(v.number()),
  width: COUNT,
  height: COUNT,
  bits: COUNT,
  /** Tiles keep their full size at the edges, where the last strip is shorter. */
  tiled: v.boolean(),
  planar: v.boolean(),
  compression: v.optional(v.picklist(["lzw", "deflate", "zstd", "packbits"])),
  predictor: COUNT,
  /** The bits of each byte are in reverse order. */
  reversed: v.optional(v.boolean()),
});

/**
 * Where one image's pixels lie in its file, and how they are coded. Journals store this as JSON.
 */
export const PAGE = v.object({
  shape: SHAPE,
  /**
   * Start of each strip or tile. Without `blocks`, the one offset where all pixels lie,
   * uncompressed.
   */
  offsets: v.array(v.number()),
  bigEndian: v.optional(v.boolean()),
  blocks: v.optional(BLOCKS),
});

export type Page = v.InferOutput<typeof PAGE>;
type Blocks = v.InferOutput<typeof BLOCKS>;
export type Compression = NonNullable<Blocks["compression"]>;

const COMPRESSIONS: Readonly<Record<number, Compression>> = {
  5: "lzw",
  8: "deflate",
  32946: "deflate",
  32773: "packbits",
  50000: "zstd",
};
const REFUSED: Readonly<Record<number, string>> = {
  2: "CCITT",
  3: "CCITT",
  4: "CCITT",
  6: "JPEG",
  7: "JPEG",
  22610: "JPEG XR",
  33003: "JPEG 2000",
  33005: "JPEG 2000",
  34712: "JPEG 2000",
  34925: "LZMA",
  50001: "WebP",
  50002: "JPEG XL",
};
const BEST_RATIO: Readonly<Record<Compression, number>> = {
  lzw: 4096,
  deflate: 1032,
  zstd: 2 ** 16,
  packbits: 64,
};
const YCBCR = 6;

/** A thumbnail, a pyramid level or a transparency mask. */
export function isReduced(ifd: Ifd): boolean {
  return ((ifd.number(TAG.NewSubfileType) ?? 0) & 0b101) !== 0 || ifd.number(TAG.SubfileType) === 2;
}

export function sizeOfImage(ifd: Ifd): Pick<Shape, "width" | "height"> {
  return { width: ifd.number(TAG.ImageWidth) ?? 0, height: ifd.number(TAG.ImageLength) ?? 0 };
}

function sampleType(ifd: Ifd): { type: SampleType; bits: number } {
  const depths = ifd.numbers(TAG.BitsPerSample);
  const bits = depths[0] ?? 1;
  const format = ifd.number(TAG.SampleFormat) ?? 1;
  const family = [undefined, "uint", "int", "float", "uint"][format];
  const packed = family === "uint" && Number.isInteger(bits) && bits >= 1 && bits < 16;
  const type = `${family}${packed ? Math.ceil(bits / 8) * 8 : bits}`;
  if (!(type in SAMPLE_BYTES) || depths.some((depth) => depth !== bits)) {
    throw new UnsupportedError(
      `its samples have ${depths.slice(0, 4).join("+")} bits in format ${format}, which is not read`,
    );
  }
  return { type: type as SampleType, bits };
}

function refuseVariants(ifd: Ifd, code: number): void {
  if (code !== 1 && !COMPRESSIONS[code]) {
    throw new UnsupportedError(
      `it is a TIFF with ${REFUSED[code] ?? `type ${code}`} compression, which is not read`,
    );
  }
  if (
    ifd.number(TAG.PhotometricInterpretation) === YCBCR &&
    ifd.numbers(TAG.YCbCrSubSampling).join() !== "1,1"
  ) {
    throw new UnsupportedError("it is a TIFF with subsampled colour, which is not read");
  }

  if ((ifd.number(TAG.ImageDepth) ?? 1) > 1) {
    throw new UnsupportedError("it is a TIFF with 3D tiles, which is not read");
  }
}

export function rowBytes(shape: Shape, blocks: Blocks): number {
  return Math.ceil((blocks.width * (blocks.planar ? 1 : shape.colors) * blocks.bits) / 8);
}

/** Where the nth block belongs, and how many rows it is stored with. */
export function blockBounds(
  shape: Shape,
  blocks: Blocks,
  index: number,
): { left: number; top: number; plane: number; rows: number } {
  const across = Math.ceil(shape.width / blocks.width);
  const down = Math.ceil(shape.height / blocks.height);
  const top = (Math.floor(index / across) % down) * blocks.height;
  const rows = blocks.tiled ? blocks.height : Math.min(blocks.height, shape.height - top);
  return {
    left: (index % across) * blocks.width,
    top,
    plane: Math.floor(index / (across * down)),
    rows,
  };
}

/** Checks that every pixel the IFD promises lies inside the file. */
export function describePage(ifd: Ifd): Page {
  const code = ifd.number(TAG.Compression) ?? 1;
  refuseVariants(ifd, code);
  const { type, bits } = sampleType(ifd);
  const size = (tag: number): number => ifd.number(tag) ?? 0;
  const shape = checkShape({
    ...sizeOfImage(ifd),
    colors: ifd.number(TAG.SamplesPerPixel) ?? 1,
    type,
  });
  const tiled = ifd.field(TAG.TileOffsets) !== undefined;
  const compression = COMPRESSIONS[code];
  const blocks: Blocks = {
    lengths: ifd.numbers(tiled ? TAG.TileByteCounts : TAG.StripByteCounts),
    width: tiled ? size(TAG.TileWidth) : shape.width,
    height: tiled
      ? size(TAG.TileLength)
      : Math.min(size(TAG.RowsPerStrip) || shape.height, shape.height),
    bits,
    tiled,
    planar: shape.colors > 1 && size(TAG.PlanarConfiguration) === 2,
    compression,
    // As in libtiff, a predictor belongs to LZW, Deflate and Zstandard. Writers leave the tag on
    // other data.
    predictor: compression && compression !== "packbits" ? (ifd.number(TAG.Predictor) ?? 1) : 1,
    ...(ifd.number(TAG.FillOrder) === 2 && { reversed: true }),
  };
  // ImageJ writes one strip, and a RowsPerStrip that wraps at 65,536.
  if (
    !tiled &&
    !compression &&
    blocks.lengths.length === 1 &&
    (blocks.lengths[0] ?? 0) >= frameBytes(shape)
  ) {
    blocks.height = shape.height;
  }
  checkShape({ ...shape, width: blocks.width, height: blocks.height });
  if (![1, 2, 3].includes(blocks.predictor) || (blocks.predictor > 1 && bits % 8 !== 0)) {
    throw new UnsupportedError(
      `it uses predictor ${blocks.predictor} on ${bits}-bit samples, which is not read`,
    );
  }

  const wanted =
    Math.ceil(shape.width / blocks.width) *
    Math.ceil(shape.height / blocks.height) *
    (blocks.planar ? shape.colors : 1);
  const offsets = ifd.pixelOffsets().slice(0, wanted);
  if (offsets.length < wanted) {
    throw new FormatError(`an image lists ${offsets.length} of its ${wanted} strips or tiles`);
  }
  let contiguous = !compression && !tiled && !blocks.planar && !blocks.reversed && bits % 8 === 0;
  let end = offsets[0] ?? 0;
  blocks.lengths = offsets.map((offset, index) => {
    const plain = blockBounds(shape, blocks, index).rows * rowBytes(shape, blocks);
    const listed = blocks.lengths[index] ?? (compression ? 0 : plain);
    const length = compression ? Math.min(listed, 2 * plain + 1024) : plain;
    if (
      !Number.isInteger(offset + listed) ||
      offset < 8 ||
      listed * (compression ? BEST_RATIO[compression] : 1) < plain
    ) {
      throw new FormatError(
        `strip or tile ${index} of an image is missing, or too short for its pixels`,
      );
    }
    if (offset + length > ifd.tiff.bytes.size) {
      throw cutShort(ifd.tiff.bytes.size, offset + length);
    }
    contiguous &&= offset === end;
    end = offset + length;
    return length;
  });
  const order = ifd.tiff.littleEndian ? {} : { bigEndian: true };
  return contiguous
    ? { shape, offsets: offsets.slice(0, 1), ...order }
    : { shape, offsets, ...order, blocks };
}

/** The nth plane of a stack whose planes follow each other behind one IFD. */
export function planeBehind(page: Page, index: number, fileSize: number): Page {
  if (index === 0) {
    return page;
  }
  if (page.blocks) {
    throw new UnsupportedError("it is a compressed stack behind one IFD, which is not read");
  }
  const start = (page.offsets[0] ?? 0) + index * frameBytes(page.shape);
  if (start + frameBytes(page.shape) > fileSize) {
    throw cutShort(fileSize, start + frameBytes(page.shape));
  }
  return { ...page, offsets: [start] };
}
