// The settings there are, and what each may hold.

import { parseTimetable } from "../model/bandwidth.ts";
import { checkProject } from "../model/dataset-id.ts";
import { InputError } from "../model/errors.ts";
import { parsePathPattern } from "../model/path-pattern.ts";
import { FRAMES_FORMATS, NAME_PARSERS } from "../model/source.ts";
import { parseDuration } from "../model/time.ts";
import { parseAxes } from "../sources/axes.ts";
import { userPattern } from "../sources/named-files/patterns.ts";
import { suggest } from "../text/words.ts";

export interface Key {
  about: string;
  /**
   * A framevault.json may set it. Such a file travels with data, so it never says where data goes.
   */
  local?: boolean;
  /** It names a file or a folder, unless it is an address. */
  path?: boolean;
  /** Gives the value's one spelling, or throws. */
  check?(value: string): string;
}

function oneOf(
  choices: readonly string[],
  aliases: Readonly<Record<string, string>> = {},
): (value: string) => string {
  return (value) => {
    const lower = value.toLowerCase();
    const choice = Object.hasOwn(aliases, lower)
      ? aliases[lower]
      : choices.find((known) => known === lower);
    if (!choice) {
      throw new InputError(`"${value}" is not one of its values. ${suggest(lower, choices)}`);
    }
    return choice;
  };
}

function checkWorkers(value: string): string {
  if (!/^\d+$/.test(value) || Number(value) < 1 || Number(value) > 256) {
    throw new InputError(`"${value}" is not a whole number from 1 to 256.`);
  }
  return value;
}

function checkPattern(value: string): string {
  userPattern(value);
  return value;
}

const FORMAT_ALIASES = {
  ome_tif: "ome_tiff",
  tiff: "ome_tiff",
  tiff_folder: "tif_folder",
  tiff_id: "tif_id",
};

export const KEYS = {
  catalog: { about: "A postgres:// URL, or an embedded catalog's file", path: true },
  login: { about: "imagingDB's credentials file, in place of catalog", path: true },
  store: { about: "A folder, s3://BUCKET/PREFIX, or a store's name", path: true },
  storage: { about: "imagingDB's kind of store: local or s3", check: oneOf(["local", "s3"]) },
  storage_access: { about: "imagingDB's mount point or bucket" },
  project: { about: "Begins the IDs that framevault makes", local: true, check: checkProject },
  microscope: { about: "Recorded with each upload", local: true },
  upload_type: {
    about: "frames, or file to store sources as they are",
    local: true,
    check: oneOf(["frames", "file"]),
  },
  originals: {
    about: "true, or false to store frames without the source's files",
    check: oneOf(["true", "false"], { yes: "true", no: "false", on: "true", off: "false" }),
  },
  frames_format: {
    about: "One of imagingDB's layouts, or auto",
    local: true,
    check: oneOf([...FRAMES_FORMATS, "auto"], FORMAT_ALIASES),
  },
  filename_parser: {
    about: "One of imagingDB's name parsers",
    local: true,
    check: oneOf(NAME_PARSERS),
  },
  axes: {
    about: "What plain pages or files run along, or auto",
    local: true,
    check: (value: string) => (value === "auto" || parseAxes(value)) && value,
  },
  pattern: { about: "A regular expression for file names", local: true, check: checkPattern },
  server_url: { about: "The address of `framevault serve` in the links that `share` makes" },
  path_pattern: {
    about: "What folders' names say to ingest, such as {User}/{project}",
    check: (value: string) => parsePathPattern(value) && value,
  },
  exclude: { about: "Globs that ingest and free leave alone, with ; between them" },
  settle: {
    about: "How long a source has to rest before ingest opens it",
    check: (value: string) => String(parseDuration(value, "The value")) && value,
  },
  schema_filename: { about: "A JSON schema for each frame's tags", path: true },
  template: { about: "The properties that datasets must have", path: true },
  nbr_workers: { about: "How many threads encode and check frames", check: checkWorkers },
  bwlimit: {
    about: "A rate such as 20M, or a timetable",
    check: (value: string) => parseTimetable(value) && value,
  },
} as const satisfies Record<string, Key>;

export type KeyName = keyof typeof KEYS;
export const KEY_NAMES = Object.keys(KEYS) as KeyName[];

const ALIASES: Readonly<Record<string, KeyName>> = {
  meta_schema: "schema_filename",
  schema: "schema_filename",
  layout: "frames_format",
  workers: "nbr_workers",
};

/** A key's one spelling. A store's name is `stores.NAME`. Undefined if there is no such key. */
export function keyName(spelled: string): string | undefined {
  const name = /^stores\.([\p{L}\p{N}_][\p{L}\p{N}_-]+)$/iu.exec(spelled.trim())?.[1];
  if (name) {
    return `stores.${name}`;
  }
  const key = spelled
    .trim()
    .toLowerCase()
    .replace(/[\s-]+/g, "_");
  return Object.hasOwn(ALIASES, key) ? ALIASES[key] : KEY_NAMES.find((known) => known === key);
}

export function definitionOf(name: string): Key {
  return name.startsWith("stores.")
    ? { about: "A named store", path: true }
    : KEYS[name as KeyName];
}

export function checkValue(name: string, value: string, where: string): string {
  try {
    return definitionOf(name).check?.(value.trim()) ?? value.trim();
  } catch (error) {
    throw error instanceof InputError && !error.message.startsWith(where)
      ? new InputError(`${where}: ${error.message}`)
      : error;
  }
}
