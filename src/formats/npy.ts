import { SignatureError, UnsupportedError } from "../model/errors.ts";
import type { Image, Shape } from "../model/frame.ts";
import { checkShape, frameBytes, SAMPLE_BYTES, type SampleType } from "../model/frame.ts";
import { product } from "../model/numbers.ts";
import { blank } from "../model/pixels.ts";
import type { Bytes } from "./bytes.ts";
import { cutShort, readMetadata, readRange } from "./bytes.ts";
import { swapSamples } from "./pixel-range.ts";

/** NumPy's code for a little-endian type, which Zarr 2 uses too. */
export function numpyType(type: SampleType): string {
  return `${SAMPLE_BYTES[type] === 1 ? "|" : "<"}${type.charAt(0)}${SAMPLE_BYTES[type]}`;
}

/** With `fortran` the first dimension runs fastest in the data that follows. */
export function npyHeader(type: SampleType, shape: readonly number[], fortran = false): Buffer {
  const text = `{'descr': '${numpyType(type)}', 'fortran_order': ${fortran ? "True" : "False"}, 'shape': (${shape.join(", ")},), }`;
  const length = Math.ceil((text.length + 11) / 64) * 64 - 10;
  return Buffer.concat([
    Buffer.from("\x93NUMPY\x01\x00", "latin1"),
    Buffer.from([length & 255, length >> 8]),
    Buffer.from(`${text.padEnd(length - 1)}\n`),
  ]);
}

export interface NpyPlanes {
  /** The sizes of the dimensions before the rows and columns, slowest first. */
  sizes: number[];
  shape: Shape;
  read(bytes: Bytes, plane: number): Image;
}

function readHeader(bytes: Bytes): { text: string; end: number } {
  const start = readRange(bytes, 0, Math.min(12, bytes.size));
  if (start.length < 12 || start.toString("latin1", 0, 6) !== "\x93NUMPY") {
    throw new SignatureError("it is not a NumPy array");
  }
  const [at, length] = start[6] === 1 ? [10, start.readUInt16LE(8)] : [12, start.readUInt32LE(8)];
  return { text: readMetadata(bytes, at, length).toString("latin1"), end: at + length };
}

/** An array of two or more dimensions, as planes. */
export function readNpy(file: Bytes): NpyPlanes {
  const { text, end } = readHeader(file);
  const [, order, code = ""] = /'descr': *'([<>|=])(\w+)'/.exec(text) ?? [];
  const type = (Object.keys(SAMPLE_BYTES) as SampleType[]).find(
    (own) => numpyType(own).slice(1) === code.replace("b1", "u1"),
  );
  if (!type) {
    throw new UnsupportedError(
      code === "O"
        ? "it holds pickled Python objects, which are never run. Save the masks with numpy.save, or as TIFF or PNG"
        : "its type is no plain number",
    );
  }
  const sizes = /'shape': *\(([^)]*)\)/.exec(text)?.[1]?.match(/\d+/g)?.map(Number) ?? [];
  // ilastik ends its arrays with an axis of one channel.
  if (sizes.length > 2 && sizes.at(-1) === 1) {
    sizes.pop();
  }
  const [height = 0, width = 0] = sizes.splice(-2);
  const shape = checkShape({ width, height, colors: 1, type });
  const planes = product(sizes);
  if (file.size < end + planes * frameBytes(shape)) {
    throw cutShort(file.size, end + planes * frameBytes(shape));
  }
  const sampleBytes = SAMPLE_BYTES[type];

  const inFortranOrder = (bytes: Bytes, plane: number, pixels: Buffer): void => {
    let planeIndex = 0;
    let rest = plane;
    for (const size of sizes.toReversed()) {
      planeIndex = planeIndex * size + (rest % size);
      rest = Math.floor(rest / size);
    }
    const column = Buffer.allocUnsafe(planes * height * sampleBytes);
    for (let x = 0; x < width; x++) {
      bytes.readInto(column, end + x * column.length);
      for (let at = 0; at < height * sampleBytes; at++) {
        const y = Math.floor(at / sampleBytes);
        const byte = at % sampleBytes;
        pixels[(y * width + x) * sampleBytes + byte] = column[
          (y * planes + planeIndex) * sampleBytes + byte
        ] as number;
      }
    }
  };

  return {
    sizes,
    shape,
    read(bytes, plane) {
      const { pixels } = blank(shape);
      if (/'fortran_order': *True/.test(text)) {
        inFortranOrder(bytes, plane, pixels);
      } else {
        bytes.readInto(pixels, end + plane * pixels.length);
      }
      if (order === ">") {
        swapSamples(pixels, sampleBytes);
      }
      return { shape, pixels };
    },
  };
}
