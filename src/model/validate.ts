import * as v from "valibot";
import { DERIVATION_KINDS, isDerivedName } from "./derivation.ts";
import type { SampleType } from "./frame.ts";
import { SAMPLE_BYTES } from "./frame.ts";
import type { JsonObject } from "./json.ts";
import { isObject } from "./json.ts";
import type { Change } from "./notes.ts";

/**
 * The value as the schema's type. Otherwise `fail` gets a clause that says what is wrong with it.
 */
export function validate<Schema extends v.GenericSchema>(
  schema: Schema,
  value: unknown,
  fail: (fault: string) => Error,
): v.InferOutput<Schema> {
  const result = v.safeParse(schema, value, { abortEarly: true });
  if (result.success) {
    return result.output;
  }
  const [issue] = result.issues;
  throw fail(`${v.getDotPath(issue) ?? "it"} is not valid`);
}

export function validateJson<Schema extends v.GenericSchema>(
  schema: Schema,
  text: string,
  fail: (fault: string) => Error,
): v.InferOutput<Schema> {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throw fail("it is not JSON");
  }
  return validate(schema, value, fail);
}

/** For text with one value of JSON on each line. */
export function validateLines<Schema extends v.GenericSchema>(
  schema: Schema,
  text: string,
  fail: (fault: string) => Error,
): v.InferOutput<Schema>[] {
  return text.split("\n").flatMap((line) => (line ? [validateJson(schema, line, fail)] : []));
}

export const COUNT = v.pipe(v.number(), v.safeInteger(), v.minValue(0));
export const NULLABLE_TEXT = v.nullable(v.string());
export const OPTIONAL_TEXT = v.optional(v.string());
export const OPTIONAL_FLAG = v.optional(v.boolean());
export const JSON_OBJECT = v.custom<JsonObject>(isObject);

export const SHAPE = v.object({
  width: COUNT,
  height: COUNT,
  colors: COUNT,
  type: v.picklist(Object.keys(SAMPLE_BYTES) as SampleType[]),
});

export const FRAME_SUMMARY = v.object({
  nbr_frames: COUNT,
  im_width: COUNT,
  im_height: COUNT,
  nbr_slices: COUNT,
  nbr_channels: COUNT,
  im_colors: COUNT,
  nbr_timepoints: COUNT,
  nbr_positions: COUNT,
  bit_depth: v.string(),
});

const NOTE_KIND = v.picklist(["property", "section", "tag", "region"]);
export const CHANGE = v.custom<Change>((change) =>
  v.is(v.object({ kind: NOTE_KIND, name: v.string(), value: v.unknown() }), change),
);

/** The name is a path, with `/`, beginning with the source's own name. */
const ITEM = { name: v.string(), mtime_ms: v.number() };
export const ORIGINAL_FOLDER = v.object({ kind: v.literal("folder"), ...ITEM });
export const ORIGINAL_FILE = v.object({ kind: v.literal("file"), ...ITEM, size: COUNT });

const INDICES = v.optional(v.array(COUNT));

export const DERIVATION = v.object({
  kind: v.picklist(DERIVATION_KINDS),
  /** With the kind, it tells the dataset from its parent's other children. */
  name: v.pipe(v.string(), v.check(isDerivedName)),
  /** Equal for two derivations that do the same work. */
  key: v.string(),
  /** The datasets that were read, by the part that each played. */
  inputs: v.object({
    frames: v.string(),
    labels: OPTIONAL_TEXT,
    illumination: OPTIONAL_TEXT,
    reference: OPTIONAL_TEXT,
  }),
  /** The indices of the frames that were read, and the part of each. */
  selection: v.object({
    channels: INDICES,
    slices: INDICES,
    times: INDICES,
    positions: INDICES,
    crop: v.optional(v.object({ x: COUNT, y: COUNT, width: COUNT, height: COUNT })),
  }),
  /** A record for people. Nothing ever runs it. */
  command: v.array(v.string()),
  /** framevault's, and the SHA-256 of each file that a program's command line names. */
  versions: v.record(v.string(), v.string()),
  /** In words, such as how masks were matched to frames. */
  method: OPTIONAL_TEXT,
  /** The earlier dataset of this kind and name. */
  replaces: OPTIONAL_TEXT,
});

/** For a record that is about to be written. What could not be read back is refused now. */
export function checkReadable<Value>(schema: v.GenericSchema, record: Value): Value {
  validateJson(
    schema,
    JSON.stringify(record),
    (fault) => new Error(`A record could not be read back: ${fault}`),
  );
  return record;
}

/** A rectangle of pixels as it lies, uncompressed, in a file. */
export const RECIPE_RANGE = v.object({
  offset: COUNT,
  x: COUNT,
  y: COUNT,
  width: v.pipe(COUNT, v.minValue(1)),
  height: v.pipe(COUNT, v.minValue(1)),
  /** Bytes from the start of one row to the next. What is no pixel in between is kept. */
  stride: COUNT,
  sample_bytes: v.pipe(v.number(), v.values([1, 2, 4, 8])),
  big_endian: OPTIONAL_FLAG,
  /** The file has the rectangle's last row first. */
  bottom_up: OPTIONAL_FLAG,
  /** For each sample of a pixel in the file: the name of a frame, and which of its samples. */
  samples: v.pipe(v.array(v.tuple([v.string(), COUNT])), v.nonEmpty()),
});

export const RECIPE = v.object({
  ...ORIGINAL_FILE.entries,
  /** Of the source's bytes as they were read. A file that is stored as it is has its SHA-256 instead. */
  crc32: v.optional(COUNT),
  sha256: OPTIONAL_TEXT,
  /** In the order of the file, and never overlapping. */
  ranges: v.array(RECIPE_RANGE),
  /** Where its other bytes begin among those of all the packs. */
  kept_at: COUNT,
  /** In place of ranges and packs: it lies whole in this file of the dataset. */
  within: v.optional(v.object({ file: v.string(), offset: COUNT })),
});
