// What a command is, and the options that several share.
import type { ErrorKind } from "../model/errors.ts";
import type { Failure } from "../model/failure.ts";
import type { Call } from "./call.ts";

export interface Option {
  about: string;
  /** A flag takes no value, and a list takes one or more. The default takes one. */
  kind?: "flag" | "list";
  alias?: string | string[];
  /** The heading that it stands under in the help. */
  group?: string;
}

export type Options = Readonly<Record<string, Option>>;

export interface Result {
  /** The fields of the JSON document. */
  json: object;
  /** Decides the exit code. Its message is printed unless `told` is set. */
  error?: Failure;
  told?: boolean;
}

export interface Command {
  /** Its words, then its arguments in yargs' notation. */
  usage: string;
  summary: string;
  options: Options;
  /** Each is a command line without the program's name, and what it does. */
  examples: readonly (readonly [string, string])[];
  /** Printed at the end of its help. */
  epilogue?: string;
  /** It imports its operation only when it runs, which keeps --help quick. */
  run(call: Call): Promise<Result>;
}

export const EXIT_CODES: Readonly<Record<ErrorKind, number>> = {
  failed: 1,
  input: 2,
  damaged: 3,
  unreachable: 4,
  interrupted: 130,
};

function grouped(group: string, options: Options): Options {
  return Object.fromEntries(
    Object.entries(options).map(([name, option]) => [name, { ...option, group }]),
  );
}

export const COMMON = grouped("Output:", {
  json: { kind: "flag", about: "Print one JSON document" },
  quiet: {
    kind: "flag",
    alias: "q",
    about: "Print only results that were asked for, and problems",
  },
});

export const PLACES = grouped("Catalog and store:", {
  login: { about: "imagingDB's credentials file" },
  catalog: { about: "A postgres:// URL, or an embedded catalog's file" },
  store: { about: "A folder, s3://BUCKET/PREFIX, or a store's name" },
  storage: { about: "imagingDB's kind of store: local or s3" },
  "storage-access": { about: "imagingDB's mount point or bucket" },
  config: { about: "A JSON file of settings, such as imagingDB's config" },
});

export const TRANSFER = grouped("Speed:", {
  "nbr-workers": { about: "How many threads work on frames" },
  bwlimit: { about: "A rate such as 20M, or a timetable such as '08:00,5M 19:00,off'" },
});

export const FILTERS = grouped("Filters:", {
  "project-id": { alias: "project", about: "Text in the ID" },
  microscope: { about: "Text in the microscope" },
  description: { about: "Text in the description" },
  "start-date": { about: "The first day, as YYYY-MM-DD" },
  "end-date": { about: "The last day" },
  parent: { about: "The parent's ID" },
  channel: { about: "A channel's name" },
  where: { kind: "list", about: "KEY OP VALUE on metadata, with = != < <= > >= or ~ (contains)" },
  "ignore-case": { kind: "flag", about: "Match text in any case" },
});

export const SELECTION = grouped("Selection:", {
  channels: { kind: "list", alias: "c", about: "Names, indices or ranges" },
  slices: {
    kind: "list",
    alias: "z",
    about: "Indices, ranges such as 0-9, or spans such as 2um..8um",
  },
  times: { kind: "list", alias: "t", about: "Indices, ranges, or spans such as 0s..90s" },
  positions: { kind: "list", alias: "p", about: "Labels, indices or ranges" },
  wells: { kind: "list", about: "Wells such as B03, or blocks such as C1-C12" },
});

export const CROP = grouped("Selection:", {
  columns: { alias: "x", about: "A crop, such as 100-355 or 10um..40um" },
  rows: { alias: "y", about: "The same, from the top" },
  roi: { about: "A region's frames, cropped to its bounds" },
});

export const SHARD: Options = { shard: { about: "I/N: take one of N shares of the work" } };
export const NEW_STORE: Options = {
  "new-store": { kind: "flag", about: "Start a new store in a folder that looks unmounted" },
};
export const OVERWRITE: Options = {
  overwrite: { kind: "flag", about: "Replace what has that name" },
};

export function wordsOf({ usage }: Command): string[] {
  return usage.split(" ").filter((word) => /^[a-z]/.test(word));
}

export function optionsOf(command: Command): Options {
  return { ...command.options, ...COMMON };
}
