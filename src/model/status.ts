// What has become of a dataset since its commit.

import * as v from "valibot";
import { textOrder } from "../text/words.ts";
import { InputError } from "./errors.ts";
import { COUNT, NULLABLE_TEXT } from "./validate.ts";

const STAMPED = { at: v.string(), by: v.string() };
export type Stamped = Record<keyof typeof STAMPED, string>;

/** Only the latest is kept, so that a correction leaves no trace of the mistake. */
export const DATASET_STATUS = v.object({
  ...STAMPED,
  /** One more than the one that it replaces. */
  serial: COUNT,
  description: NULLABLE_TEXT,
  microscope: NULLABLE_TEXT,
  withdrawn: v.nullable(v.object({ ...STAMPED, reason: v.string() })),
});
export type DatasetStatus = v.InferOutput<typeof DATASET_STATUS>;

/** What is left of a purged dataset. Its source is known only by hashes. */
export const TOMBSTONE = v.object({
  ...STAMPED,
  id: v.string(),
  storage_dir: v.string(),
  token: v.string(),
  /** Of each file's path, of its size and times there, and of its checksum. */
  marks: v.array(v.string()),
  probes: v.array(v.string()),
});
export type Tombstone = v.InferOutput<typeof TOMBSTONE>;

export function isNewer(status: DatasetStatus, other: DatasetStatus | undefined): boolean {
  return !other || (status.serial - other.serial || textOrder(status.at, other.at)) > 0;
}

export class PurgedError extends InputError {
  constructor({ id, at, by }: Tombstone) {
    super(`${id} was purged on ${at.slice(0, 10)} by ${by}.`);
  }
}
