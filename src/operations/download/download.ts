import { readdir, readFile, rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import { axesIn, DatasetReader, expectationOf, frameShape } from "../../archive/reader.ts";
import type { Vault } from "../../archive/vault.ts";
import { openDataset } from "../../catalog/cached.ts";
import { checkEntryName, type Entry, eachEntry, isFrame } from "../../model/dataset.ts";
import { DamageError, InputError } from "../../model/errors.ts";
import { type Failure, failureOf } from "../../model/failure.ts";
import { frameBytes } from "../../model/frame.ts";
import {
  includes,
  isSelective,
  nothingSelected,
  type Selection,
  select,
} from "../../model/selection.ts";
import { DeniedError } from "../../stores/store.ts";
import { forEachConcurrent } from "../../system/concurrency.ts";
import {
  checkPlainId,
  leftAlone,
  localName,
  lockPath,
  makeFolder,
  writing,
} from "../../system/destination.ts";
import { isTemporary, syncFolder, writeWhole } from "../../system/durable.ts";
import { count } from "../../text/words.ts";
import { fetchFile, type Step } from "./file.ts";
import { writeMetadata } from "./metadata.ts";

export interface DownloadOptions extends Selection {
  /** Write global_metadata.json and frames_meta.csv. True by default. */
  metadata?: boolean;
  /** Fetch the frames. True by default. */
  frames?: boolean;
  /** Replace files that are there and differ. */
  overwrite?: boolean;
}

export interface DownloadResult {
  id: string;
  folder: string;
  fetched: number;
  /** Files that were there already, and right. */
  kept: number;
  /** Files that were there with other content, and were left alone. */
  differing: string[];
  /** Files of which no copy is whole. */
  damaged: string[];
  error?: Failure;
}

async function fetchFrame(
  reader: DatasetReader,
  entry: Entry,
  path: string,
  isThere: boolean,
  overwrite: boolean,
): Promise<Step> {
  const { pool } = reader.archive;
  if (isThere && entry.sha256 !== null) {
    // The file may come from another copy or from imagingDB, with other bytes for the same pixels.
    const expected = {
      ...expectationOf(reader.dataset, entry),
      maybeSwapped: false,
      file: { path },
    };
    const passes = async (fileSha256: string | null): Promise<boolean> =>
      !(await writing(path, () => pool.run("inspect", { ...expected, fileSha256 }))).fault;
    const mayBeSwapped = reader.dataset.upload === null && expected.shape.colors >= 3;
    if (
      (entry.file_sha256 !== null && !mayBeSwapped && (await passes(entry.file_sha256))) ||
      (await passes(null))
    ) {
      return "kept";
    }
    if (!overwrite) {
      return "differs";
    }
  }
  const { bytes } = await reader.frame(entry, "file");
  return writing(path, async () => {
    let step: Step = "fetched";
    if (isThere && entry.sha256 === null) {
      step = bytes.equals(await readFile(path)) ? "kept" : overwrite ? step : "differs";
    }
    if (step === "fetched") {
      await writeWhole(path, [bytes]);
    }
    pool.recycle(bytes);
    return step;
  });
}

async function chooser(
  reader: DatasetReader,
  selection: Selection,
): Promise<{ chosen(entry: Entry): boolean; total: number }> {
  const { dataset, acquisition, archive } = reader;
  const axes =
    isSelective(selection) && select(await axesIn(reader), selection, acquisition, archive.warn);
  const chosen = (entry: Entry): boolean => !axes || (isFrame(entry) && includes(axes, entry));
  let total = 0;
  for await (const page of reader.entries()) {
    for (const entry of page) {
      checkEntryName(dataset, entry.file_name);
    }
    total += page.filter(chosen).length;
  }
  if (total === 0) {
    throw nothingSelected(dataset.id);
  }
  return { chosen, total };
}

export async function download(
  vault: Vault,
  id: string,
  destination: string,
  options: DownloadOptions = {},
): Promise<DownloadResult> {
  const { metadata = true, frames = true, overwrite = false } = options;
  if (!metadata && !frames) {
    throw new InputError("With neither the frames nor the metadata there is nothing to download.");
  }
  const reader = await DatasetReader.open(vault, await openDataset(vault.catalogs, id));
  const { dataset } = reader;
  checkPlainId(id);
  if (frames && dataset.frames) {
    vault.pool.warm();
  }
  const { chosen, total } = await chooser(reader, options);
  const concurrency = frames ? await reader.connect() : 0;
  const folder = resolve(destination, localName(id));
  await makeFolder(folder);

  const result: DownloadResult = { id, folder, fetched: 0, kept: 0, differing: [], damaged: [] };
  const causes: string[] = [];
  let denial: DeniedError | undefined;
  const lock = lockPath(vault, folder);
  const there = new Set(await writing(folder, () => readdir(folder)));
  const fetchOne = async (entry: Entry): Promise<void> => {
    const name = localName(entry.file_name);
    try {
      const path = join(folder, name);
      const step = await (isFrame(entry)
        ? fetchFrame(reader, entry, path, there.has(name), overwrite)
        : fetchFile(reader, entry, path, overwrite));
      if (step === "differs") {
        result.differing.push(name);
      } else {
        result[step]++;
      }
    } catch (error) {
      // One lost frame is no reason to withhold the others.
      if (error instanceof DeniedError) {
        denial ??= error;
        return;
      }
      if (!(error instanceof DamageError)) {
        throw error;
      }
      result.damaged.push(name);
      if (causes.length < 5) {
        causes.push(error.message);
      }
    }
  };
  try {
    for (const name of lock ? there : []) {
      if (isTemporary(name)) {
        await rm(join(folder, name), { force: true });
      }
    }
    if (frames && dataset.frames) {
      const size = frameBytes(frameShape(dataset));
      const meter = vault.meter("download", id, { files: total });
      const parallel = vault.pool.concurrencyFor(size, concurrency);
      await meter.during(() =>
        forEachConcurrent(eachEntry(reader.entries()), parallel, vault.signal, async (entry) => {
          if (chosen(entry)) {
            await fetchOne(entry).then(() => meter.add(1, size));
          }
        }),
      );
    } else if (frames) {
      for await (const entry of eachEntry(reader.entries())) {
        await fetchOne(entry);
      }
    }
    if (metadata && dataset.frames) {
      result.differing.push(...(await writeMetadata(reader, folder, chosen, overwrite)));
    }
    await writing(folder, () => syncFolder(folder));
  } finally {
    lock?.release(true);
  }

  const damaged = result.damaged.sort();
  const differing = result.differing.sort();
  if (damaged.length > 0) {
    result.error = {
      kind: "damaged",
      message: `${count(damaged.length, "file")} of ${id} could not be fetched. ${causes.sort().join(" ")}`,
    };
  } else if (denial) {
    result.error = failureOf(denial);
  } else if (differing.length > 0) {
    result.error = leftAlone(folder, differing);
  }
  return result;
}
