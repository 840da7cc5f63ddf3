// The JSON in the journal's rows, checked as it is read.

import * as v from "valibot";
import { FRAMES_FORMATS, NAME_PARSERS } from "../model/source.ts";
import {
  CHANGE,
  COUNT,
  DERIVATION,
  FRAME_SUMMARY,
  JSON_OBJECT,
  NULLABLE_TEXT,
  ORIGINAL_FILE,
  ORIGINAL_FOLDER,
} from "../model/validate.ts";

const OPTIONAL_TEXT = v.optional(v.string());
const OPTIONAL_FLAG = v.optional(v.boolean());

export const JOB_STATE = v.picklist([
  "new",
  "planned",
  "claimed",
  "stored",
  "committing",
  "cancelling",
]);

export const JOB_REQUEST = v.object({
  source: v.object({
    path: v.string(),
    givenPath: v.string(),
    asFile: OPTIONAL_FLAG,
    format: v.optional(v.picklist(FRAMES_FORMATS)),
    nameParser: v.optional(v.picklist(NAME_PARSERS)),
    schema: v.optional(JSON_OBJECT),
    positions: v.optional(v.array(COUNT)),
    axes: OPTIONAL_TEXT,
    pattern: OPTIONAL_TEXT,
    salvage: OPTIONAL_FLAG,
    noOriginals: OPTIONAL_FLAG,
    members: v.optional(v.array(v.string())),
    derived: v.optional(DERIVATION),
  }),
  project: OPTIONAL_TEXT,
  description: NULLABLE_TEXT,
  microscope: NULLABLE_TEXT,
  parent: NULLABLE_TEXT,
  overwrite: v.boolean(),
  notes: v.optional(v.array(CHANGE)),
  settleMs: v.optional(v.number()),
  stopped: OPTIONAL_FLAG,
  ingest: v.optional(v.object({ whole: v.boolean(), storeAnew: OPTIONAL_FLAG })),
  series: v.optional(
    v.object({
      fingerprint: v.string(),
      done: v.array(
        v.object({
          id: v.string(),
          status: v.picklist(["uploaded", "already_uploaded"]),
          files: COUNT,
        }),
      ),
    }),
  ),
});

export const DESTINATION = v.object({
  catalog: v.object({ login: OPTIONAL_TEXT, url: OPTIONAL_TEXT, file: OPTIONAL_TEXT }),
  store: OPTIONAL_TEXT,
  s3: v.optional(
    v.object({ endpoint: OPTIONAL_TEXT, region: OPTIONAL_TEXT, profile: OPTIONAL_TEXT }),
  ),
  newStore: OPTIONAL_FLAG,
});

const SOURCE_ITEMS = v.object({
  base: v.string(),
  items: v.array(v.variant("kind", [ORIGINAL_FOLDER, ORIGINAL_FILE])),
});

export const PLAN = v.object({
  fingerprint: v.string(),
  files: v.array(v.string()),
  bytes: COUNT,
  frames: v.nullable(FRAME_SUMMARY),
  metadata: JSON_OBJECT,
  time: v.string(),
  originals: v.optional(SOURCE_ITEMS),
  ctimes: v.optional(v.array(v.nullable(v.number()))),
  probes: v.optional(v.array(v.tuple([v.string(), v.string()]))),
  pauseMs: v.optional(v.number()),
});

export const CRCS = v.array(v.nullable(COUNT));

export const PIXEL_REF = v.object({
  format: v.string(),
  version: COUNT,
  file: v.string(),
  locator: v.unknown(),
});
export const FILE_REF = v.object({
  path: v.string(),
  size: COUNT,
  folder: v.optional(SOURCE_ITEMS),
});
