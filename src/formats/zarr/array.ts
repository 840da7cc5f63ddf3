// The metadata of a Zarr array, of version 2 or 3, in one form.

import * as v from "valibot";
import { FormatError, UnsupportedError } from "../../model/errors.ts";
import { checkSampleType, SAMPLE_BYTES } from "../../model/frame.ts";
import type { Json, JsonObject } from "../../model/json.ts";
import { isObject } from "../../model/json.ts";
import { product } from "../../model/numbers.ts";
import { samplesOf } from "../../model/pixels.ts";
import { COUNT, SHAPE, validate } from "../../model/validate.ts";

const SIZES = v.array(v.pipe(COUNT, v.minValue(1)));

/** How one chunk's bytes are coded. */
const CHUNK_FORMAT = v.object({
  shape: SIZES,
  /** The array's axes as they are stored, slowest first. */
  order: v.array(COUNT),
  bigEndian: v.boolean(),
  /** In the order in which they are undone. */
  codecs: v.array(v.picklist(["zlib", "zstd", "blosc", "crc32c"])),
});

export const ZARR_ARRAY = v.object({
  shape: SIZES,
  type: SHAPE.entries.type,
  /** One sample as hexadecimal bytes, little-endian. */
  fill: v.string(),
  keyPrefix: v.string(),
  separator: v.picklist([".", "/"]),
  chunk: CHUNK_FORMAT,
  /** Where one file holds many chunks: its shape, and how its index is stored. */
  shard: v.optional(
    v.object({ shape: SIZES, indexAtStart: v.boolean(), hasChecksum: v.boolean() }),
  ),
});

type ChunkFormat = v.InferOutput<typeof CHUNK_FORMAT>;
export type ZarrArray = v.InferOutput<typeof ZARR_ARRAY>;

const LARGEST_CHUNK = 2 ** 30;
const CODECS: Readonly<Record<string, ChunkFormat["codecs"][number]>> = {
  gzip: "zlib",
  zlib: "zlib",
  zstd: "zstd",
  blosc: "blosc",
  crc32c: "crc32c",
};

export function objectAt(value: Json | undefined, ...path: string[]): JsonObject {
  const found = path.reduce<Json | undefined>(
    (own, key) => (isObject(own) ? own[key] : undefined),
    value,
  );
  return isObject(found) ? found : {};
}

export function objectsIn(value: Json | undefined): JsonObject[] {
  return Array.isArray(value) ? value.filter(isObject) : [];
}

function codecNamed(name: Json | undefined): ChunkFormat["codecs"][number] {
  const codec = Object.hasOwn(CODECS, String(name)) ? CODECS[String(name)] : undefined;
  if (!codec) {
    throw new UnsupportedError(`it uses the Zarr codec ${name}, which is not read`);
  }
  return codec;
}

function fillBytes(value: Json | undefined, typeName: string): string {
  const type = checkSampleType(typeName);
  const bytes = Buffer.from(new ArrayBuffer(SAMPLE_BYTES[type]));
  const number = Number(value ?? 0);
  if (typeof value === "string" && value.startsWith("0x")) {
    Buffer.from(value.slice(2), "hex").reverse().copy(bytes);
  } else if (type === "float16" && number !== 0) {
    throw new UnsupportedError("it has half floats with a fill value, which is not read");
  } else {
    (samplesOf(bytes, type) as { [index: number]: number | bigint })[0] = /int64/.test(type)
      ? BigInt(Number.isInteger(number) ? number : 0)
      : number;
  }
  return bytes.toString("hex");
}

function axesOfShape(shape: Json | undefined): number[] {
  return Array.isArray(shape) ? [...shape.keys()] : [];
}

function fromVersion2(json: JsonObject): unknown {
  const [, endian, kind = "", size] = /^([<>|])([uif])(\d)$/.exec(String(json.dtype)) ?? [];
  if (objectsIn(json.filters).length > 0) {
    throw new UnsupportedError("it uses Zarr filters, which are not read");
  }
  const type = size
    ? `${{ u: "uint", i: "int", f: "float" }[kind]}${8 * Number(size)}`
    : String(json.dtype);
  const axes = axesOfShape(json.shape);
  const codecs = isObject(json.compressor) ? [codecNamed(json.compressor.id)] : [];
  const chunk = {
    shape: json.chunks,
    order: json.order === "F" ? axes.reverse() : axes,
    bigEndian: endian === ">",
    codecs,
  };
  return {
    shape: json.shape,
    type,
    fill: fillBytes(json.fill_value, type),
    keyPrefix: "",
    separator: json.dimension_separator ?? ".",
    chunk,
  };
}

function chunkFormat(shape: Json | undefined, codecs: readonly JsonObject[]): unknown {
  const format = { shape, order: axesOfShape(shape), bigEndian: false, codecs: [] as string[] };
  for (const codec of codecs) {
    const { order, endian } = objectAt(codec, "configuration");
    if (codec.name === "transpose") {
      format.order = Array.isArray(order)
        ? order.map((axis) => format.order[Number(axis)] as number)
        : [];
    } else if (codec.name === "bytes") {
      format.bigEndian = endian === "big";
    } else {
      format.codecs.unshift(codecNamed(codec.name));
    }
  }
  return format;
}

function fromVersion3(json: JsonObject): unknown {
  const codecs = objectsIn(json.codecs);
  const outer = objectAt(json, "chunk_grid", "configuration").chunk_shape;
  const isOldKeys = objectAt(json, "chunk_key_encoding").name === "v2";
  const separator =
    objectAt(json, "chunk_key_encoding", "configuration").separator ?? (isOldKeys ? "." : "/");
  const common = {
    shape: json.shape,
    type: json.data_type,
    fill: fillBytes(json.fill_value, String(json.data_type)),
    keyPrefix: isOldKeys ? "" : `c${separator}`,
    separator,
  };
  const at = codecs.findIndex(({ name }) => name === "sharding_indexed");
  if (at < 0) {
    return { ...common, chunk: chunkFormat(outer, codecs) };
  }
  if (codecs.length > 1) {
    throw new UnsupportedError(
      "its shards are themselves transposed or compressed, which is not read",
    );
  }
  const inner = objectAt(codecs[at], "configuration");
  const shard = {
    shape: outer,
    indexAtStart: inner.index_location === "start",
    hasChecksum: objectsIn(inner.index_codecs).some(({ name }) => name === "crc32c"),
  };
  return { ...common, chunk: chunkFormat(inner.chunk_shape, objectsIn(inner.codecs)), shard };
}

export function chunkBytes({ chunk, type }: ZarrArray): number {
  return product(chunk.shape) * SAMPLE_BYTES[type];
}

export function parseZarrArray(json: JsonObject): ZarrArray {
  const fail = (fault: string): Error => new FormatError(`in its array's metadata, ${fault}`);
  const array = validate(
    ZARR_ARRAY,
    json.zarr_format === 2 ? fromVersion2(json) : fromVersion3(json),
    fail,
  );
  const { shape, chunk, shard } = array;
  const agree =
    chunk.shape.length === shape.length && `${chunk.order.toSorted()}` === `${[...shape.keys()]}`;
  if (
    !agree ||
    (shard &&
      (shard.shape.length !== shape.length ||
        shard.shape.some((size, axis) => size % (chunk.shape[axis] as number) !== 0)))
  ) {
    throw fail("the shapes do not agree");
  }
  if (chunkBytes(array) > LARGEST_CHUNK) {
    throw new UnsupportedError("its chunks are past the limit of 1 GiB");
  }
  return array;
}
