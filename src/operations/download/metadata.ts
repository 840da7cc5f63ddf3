// imagingDB's two files beside the frames.
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { DatasetReader } from "../../archive/reader.ts";
import { csvLine } from "../../formats/csv.ts";
import { eachEntry, type FrameEntry } from "../../model/dataset.ts";
import { writing } from "../../system/destination.ts";
import { ifAbsent, writeWhole } from "../../system/durable.ts";

const COLUMNS = [
  "channel_idx",
  "slice_idx",
  "time_idx",
  "pos_idx",
  "channel_name",
  "file_name",
  "sha256",
] as const;
const HEADER = csvLine(["", ...COLUMNS]);

function lineOf(entry: FrameEntry): string {
  return csvLine(COLUMNS.map((column) => entry[column]));
}

/**
 * A table that an earlier download wrote, with whatever selection, holds nothing that would be
 * lost.
 */
async function isOurTable(reader: DatasetReader, text: string): Promise<boolean> {
  const [header, ...rows] = text.replaceAll("\r\n", "\n").split(/^\d+,(?=\d+,\d+,\d+,\d+,)/m);
  const unknown = new Set(rows);
  for await (const entry of eachEntry(reader.frameEntries())) {
    unknown.delete(lineOf(entry));
  }
  return header === HEADER && unknown.size === 0;
}

function isSameJson(text: string, value: unknown): boolean {
  try {
    return isDeepStrictEqual(JSON.parse(text), value);
  } catch {
    return false;
  }
}

async function* tableOf(
  reader: DatasetReader,
  chosen: (entry: FrameEntry) => boolean,
): AsyncGenerator<Buffer> {
  yield Buffer.from(HEADER);
  let row = 0;
  for await (const page of reader.frameEntries()) {
    yield Buffer.from(
      page
        .filter(chosen)
        .map((entry) => `${row++},${lineOf(entry)}`)
        .join(""),
    );
  }
}

/** Gives the names of the files that were there with other content, and were left alone. */
export async function writeMetadata(
  reader: DatasetReader,
  folder: string,
  chosen: (entry: FrameEntry) => boolean,
  overwrite: boolean,
): Promise<string[]> {
  const { storage_dir, frames, metadata_json } = reader.dataset;
  const summary = { storage_dir, ...frames, metadata_json };
  const files = [
    {
      name: "global_metadata.json",
      content: [Buffer.from(JSON.stringify(summary))],
      isOurs: async (text: string) => isSameJson(text, summary),
    },
    {
      name: "frames_meta.csv",
      content: tableOf(reader, chosen),
      isOurs: (text: string) => isOurTable(reader, text),
    },
  ];
  const differing: string[] = [];
  for (const { name, content, isOurs } of files) {
    const path = join(folder, name);
    const there = overwrite
      ? undefined
      : await writing(path, () => readFile(path, "utf8").catch(ifAbsent));
    if (there === undefined || (await isOurs(there))) {
      await writing(path, () => writeWhole(path, content));
    } else {
      differing.push(name);
    }
  }
  return differing;
}
