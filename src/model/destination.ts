import * as v from "valibot";
import { OPTIONAL_FLAG, OPTIONAL_TEXT } from "./validate.ts";

/** Where an upload goes, in a form that `resume` can use from any folder. */
export const DESTINATION = v.object({
  catalog: v.object({ login: OPTIONAL_TEXT, url: OPTIONAL_TEXT, file: OPTIONAL_TEXT }),
  /** Undefined for the default store. */
  store: OPTIONAL_TEXT,
  /** What the environment said about S3, for a `resume` from cron, whose environment is bare. */
  s3: v.optional(
    v.object({ endpoint: OPTIONAL_TEXT, region: OPTIONAL_TEXT, profile: OPTIONAL_TEXT }),
  ),
  newStore: OPTIONAL_FLAG,
});
export type Destination = v.InferOutput<typeof DESTINATION>;

/**
 * How to find a catalog again: a login file, a URL without its password, a file, or none for the
 * default.
 */
export type CatalogAddress = Destination["catalog"];
