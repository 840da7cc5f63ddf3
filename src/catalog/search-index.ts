import { idProject } from "../model/dataset-id.ts";
import { formatProperty } from "../model/property.ts";
import type { SourceRecord } from "../model/source-record.ts";
import { slashed } from "../model/source-record.ts";
import { sha256 } from "../system/checksum.ts";
import { textOrder } from "../text/words.ts";
import type { Catalog } from "./catalog.ts";
import { readColumns } from "./columns.ts";
import type { DatasetRow } from "./search.ts";
import { uploadsWithoutRecord } from "./source-records.ts";
import type { Versions } from "./versions.ts";
import { firstSeriesKeys, readVersions } from "./versions.ts";

// What the page's search box looks through, held in memory so that it answers as one types.

export type Listed = Pick<DatasetRow, (typeof COLUMNS)[number]>;

export interface Indexed {
  key: number;
  /** That of its source's first series. */
  family: number;
  listed: Listed;
  project: string;
  month: string;
  /** Its ID, description, microscope, file name, channels, tags and properties, folded. */
  text: string;
  /** Where its source has lain, and the names of its files unless they are very many. */
  paths: string;
}

export interface SearchIndex {
  /** The newest first. */
  datasets: Indexed[];
  versions: Versions;
  /** Some source records are too long to be held, and have to be searched in the catalog. */
  hasLongSourceRecords: boolean;
}

export const LONGEST_HELD_RECORD = 4000;

const COLUMNS = [
  "id",
  "date_time",
  "microscope",
  "description",
  "nbr_frames",
  "im_width",
  "im_height",
  "nbr_channels",
  "nbr_slices",
  "nbr_timepoints",
  "nbr_positions",
  "file_name",
] as const;

export function folded(text: string): string {
  return text.replaceAll("\\", "/").normalize("NFC").toLowerCase();
}

function append(texts: Map<number, string>, key: number, text: string): void {
  texts.set(key, `${texts.get(key) ?? ""}\n${text}`);
}

async function noteTexts(catalog: Catalog): Promise<Map<number, string>> {
  const texts = new Map<number, string>();
  const notes = await readColumns<{ key: number; leaf: string; value: string | null }>(
    catalog,
    ["key", "leaf", "value"],
    catalog.sql("searchNotes"),
  );
  const values = new Map(
    [...new Set(notes.value)].map((value) => [
      value,
      value ? formatProperty(JSON.parse(value)) : "",
    ]),
  );
  for (const [at, key] of notes.key.entries()) {
    append(texts, key, `${notes.leaf[at]}\n${values.get(notes.value[at] ?? null)}`);
  }
  return texts;
}

async function pathTexts(
  catalog: Catalog,
  firstOf: (key: number) => number,
): Promise<{ paths: Map<number, string>; hasLongSourceRecords: boolean }> {
  const paths = new Map<number, string>();
  for (const { key, path } of await uploadsWithoutRecord(catalog)) {
    append(paths, firstOf(key), path);
  }
  type Row = { key: number; record: string | null };
  const rows = await catalog.run<Row>("searchSourceRecords", [LONGEST_HELD_RECORD]);
  for (const { key, record } of rows) {
    const { base = "", files = [] }: Partial<SourceRecord> = JSON.parse(record ?? "{}");
    append(paths, firstOf(key), files.map(([name]) => `${slashed(base)}/${name}`).join("\n"));
  }
  return { paths, hasLongSourceRecords: rows.some(({ record }) => record === null) };
}

/** Differs whenever the index would. Notes and source records are only ever added. */
export async function indexStamp(catalog: Catalog): Promise<string> {
  const rows = [await catalog.run("indexCounts"), await catalog.run("statuses")];
  return sha256(JSON.stringify([catalog.label, rows]));
}

export class IndexBuilder {
  /** What comes from a dataset's JSON, which is slow to read and never changes. */
  readonly #fixed = new Map<string, { channels: string; origin: string }>();

  async #readFixed(catalog: Catalog, fresh: ReadonlyMap<number, string>): Promise<void> {
    const least = fresh.keys().reduce((lowest, key) => Math.min(lowest, key));
    const channels = new Map<number, string>();
    for (const { key, name } of await catalog.run<{ key: number; name: string }>("searchChannels", [
      least,
    ])) {
      append(channels, key, name);
    }
    const origins = new Map<number, string | null>();
    for (const row of await catalog.run<{
      key: number;
      origin: string | null;
      channels: string | null;
    }>("searchJson", [least])) {
      origins.set(row.key, row.origin);
      for (const { name } of row.channels?.startsWith("[")
        ? (JSON.parse(row.channels) as { name: string }[])
        : []) {
        append(channels, row.key, name);
      }
    }
    for (const [key, id] of fresh) {
      this.#fixed.set(id, { channels: channels.get(key) ?? "", origin: origins.get(key) ?? "" });
    }
  }

  async build(catalog: Catalog): Promise<SearchIndex> {
    const versions = await readVersions(catalog);

    const all = await readColumns<Listed & { key: number }>(
      catalog,
      ["key", ...COLUMNS],
      catalog.sql("searchDatasets"),
    );
    const fresh = new Map(
      all.key
        .map((key, at) => [key, all.id[at] as string] as const)
        .filter(([, id]) => !this.#fixed.has(id)),
    );
    if (fresh.size > 0) {
      await this.#readFixed(catalog, fresh);
    }
    const firstOf = await firstSeriesKeys(catalog);
    const [notes, { paths, hasLongSourceRecords }] = await Promise.all([
      noteTexts(catalog),
      pathTexts(catalog, firstOf),
    ]);
    const datasets = all.key.map((key, at): Indexed => {
      const listed = Object.fromEntries(
        COLUMNS.map((name) => [name, all[name][at]]),
      ) as unknown as Listed;
      const { id, description, microscope, file_name, date_time } = listed;
      const { channels, origin } = this.#fixed.get(id) ?? {};
      return {
        key,
        family: firstOf(key),
        listed,
        project: idProject(id),
        month: date_time?.slice(0, 7) ?? "",
        text: folded([id, description, microscope, file_name, channels, notes.get(key)].join("\n")),
        paths: folded([origin, paths.get(firstOf(key))].join("\n")),
      };
    });
    datasets.sort(
      (a, b) =>
        textOrder(b.listed.date_time ?? "", a.listed.date_time ?? "") ||
        textOrder(a.listed.id, b.listed.id),
    );
    return { datasets, versions, hasLongSourceRecords };
  }
}
