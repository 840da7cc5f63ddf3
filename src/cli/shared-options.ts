// The options that several commands have, and what operations take of them.

import type { DatasetChoice } from "../catalog/choose-datasets.ts";
import type { Filter } from "../catalog/search.ts";
import { InputError } from "../model/errors.ts";
import { pick } from "../model/pick.ts";
import type { CropSelection } from "../model/selection.ts";
import { SELECTION_KEYS } from "../model/selection.ts";
import type { Shard } from "../model/shard.ts";
import { parseShard } from "../model/shard.ts";
import type { Arguments, Option } from "./options.ts";
import { flag, grouped, list, parsed, text } from "./options.ts";

/** An unset shell variable must not send data to the default address. */
export function setting(describe: string): Option<string | undefined> {
  return parsed(describe, (given, name) => {
    if (given === "") {
      throw new InputError(`${name} is empty.`);
    }
    return given;
  });
}

export const OUTPUT = grouped("Output:", {
  json: flag("Print one JSON document"),
  quiet: flag("Print only results that were asked for, and problems", { alias: "q" }),
});

export const ADDRESSES = grouped("Catalog and store:", {
  login: setting("imagingDB's credentials file"),
  catalog: setting("A postgres:// URL, or an embedded catalog's file"),
  store: setting("A folder, s3://BUCKET/PREFIX, or a store's name"),
  storage: setting("imagingDB's kind of store: local or s3"),
  "storage-access": setting("imagingDB's mount point or bucket"),
  config: setting("A JSON file of settings, such as imagingDB's config"),
});

export const TRANSFER = grouped("Speed:", {
  "nbr-workers": setting("How many threads work on frames"),
  bwlimit: setting("A rate such as 20M, or a timetable such as '08:00,5M 19:00,off'"),
});

export const FILTERS = grouped("Filters:", {
  "project-id": text("Text in the ID", { alias: "project" }),
  microscope: text("Text in the microscope"),
  description: text("Text in the description"),
  "start-date": text("The first day, as YYYY-MM-DD"),
  "end-date": text("The last day"),
  parent: text("The parent's ID"),
  channel: text("A channel's name"),
  where: list("KEY OP VALUE on metadata, with = != < <= > >= or ~ (contains)"),
  "ignore-case": flag("Match text in any case"),
});

export const SELECTION = grouped("Selection:", {
  channels: list("Names, indices or ranges", { alias: "c" }),
  slices: list("Indices, ranges such as 0-9, or spans such as 2um..8um", { alias: "z" }),
  times: list("Indices, ranges, or spans such as 0s..90s", { alias: "t" }),
  positions: list("Labels, indices or ranges", { alias: "p" }),
  wells: list("Wells such as B03, or blocks such as C1-C12"),
});

export const CROP = grouped("Selection:", {
  columns: text("A crop, such as 100-355 or 10um..40um", { alias: "x" }),
  rows: text("The same, from the top", { alias: "y" }),
  roi: text("A region's frames, cropped to its bounds"),
});

export const SHARD = { shard: parsed("I/N: take one of N shares of the work", parseShard) };
export const NEW_STORE = {
  "new-store": flag("Start a new store in a folder that looks unmounted"),
};
export const CORRECT = { correct: flag("Correct the illumination, after `derive illumination`") };

export const OVERWRITE = { overwrite: flag("Replace what has that name") };

/** Those that decide what a command's settings are. */
export type SettingArguments = Partial<
  Arguments<typeof ADDRESSES & typeof TRANSFER & typeof NEW_STORE>
> & { template?: string };

/** The dataset's ID, which may be an argument or, as in imagingDB, a flag. */
export function datasetId({ dataset, id }: { dataset?: string; id?: string }): string {
  const given = dataset ?? id;
  if (given === undefined || (id !== undefined && id !== given)) {
    throw new InputError("Give one dataset's ID. `framevault query` lists them.");
  }
  return given;
}

export function filterOf(args: Arguments<typeof FILTERS>): Filter {
  return {
    ...pick(args, ["microscope", "description", "parent", "channel", "where"]),
    project: args["project-id"],
    startDate: args["start-date"],
    endDate: args["end-date"],
    ignoreCase: args["ignore-case"],
  };
}

export function datasetsOf(
  args: Arguments<typeof FILTERS> & { ids?: string[]; shard?: Shard },
): DatasetChoice {
  return { ids: args.ids, filter: filterOf(args), shard: args.shard };
}

export function selectionOf(
  args: Arguments<typeof SELECTION> & Partial<Arguments<typeof CROP>>,
): CropSelection {
  return { ...pick(args, SELECTION_KEYS), x: args.columns, y: args.rows, roi: args.roi };
}
