import type { S3Defaults } from "./store-location.ts";

/**
 * How to find a catalog again: a login file, a URL without its password, a file, or none for the
 * default.
 */
export interface CatalogAddress {
  login?: string;
  url?: string;
  file?: string;
}

/** Where an upload goes, in a form that `resume` can use from any folder. */
export interface Destination {
  catalog: CatalogAddress;
  /** Undefined for the default store. */
  store?: string;
  /** What the environment said about S3, for a `resume` from cron, whose environment is bare. */
  s3?: S3Defaults;
  newStore?: boolean;
}
