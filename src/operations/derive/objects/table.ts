// The table of objects: measured once, kept as a child of the labels, and read in pieces.

import { createHash } from "node:crypto";
import { statSync } from "node:fs";
import type { Readable } from "../../../archive/large-file.ts";
import { localFile, partsOf } from "../../../archive/large-file.ts";
import { DatasetReader } from "../../../archive/reader.ts";
import type { Vault } from "../../../archive/vault.ts";
import { openDataset } from "../../../catalog/cached.ts";
import { derivedChildren } from "../../../catalog/derived.ts";
import type { DatasetView } from "../../../frames/dataset-view.ts";
import { checkMayUpload } from "../../../jobs/preflight.ts";
import type { FileEntry } from "../../../model/dataset.ts";
import { folderOf } from "../../../model/dataset.ts";
import type { Derivation } from "../../../model/derivation.ts";
import { DamageError, messageOf } from "../../../model/errors.ts";
import type { Draft } from "../commit.ts";
import { commandOf, commitStage, completed, finishQueued, STAGED_FILES } from "../commit.ts";
import { Stage } from "../stage.ts";
import { measuredTable } from "./measure.ts";

/** Raise it when the columns or their meaning change, so that the objects are measured again. */
const TABLE_VERSION = 1;
const PIECE_BYTES = 2 ** 16;

export interface Column {
  name: string;
  /** Otherwise each of its cells is a number, or empty. */
  isText: boolean;
}

export interface Rows {
  columns: Column[];
  batches: AsyncIterable<string[][]> | Iterable<string[][]>;
}

/** Of the columns that we measure, only the well is text. */
export function ownColumn(name: string): Column {
  return { name, isText: name === "well" };
}

export interface Subject {
  frames: DatasetView;
  labels: DatasetView;
}

function derivationOf({ frames, labels }: Subject): Derivation {
  const { illumination } = frames.applied;
  const { name: id } = frames.outline;
  const draft: Draft = {
    kind: "objects",
    name: labels.reader.acquisition.derivation?.name ?? "objects",
    inputs: { frames: id, labels: labels.outline.name, illumination },
    selection: {},
    command: commandOf(["objects", id], {
      labels: labels.outline.name,
      correct: Boolean(illumination),
    }),
  };
  return completed(draft, TABLE_VERSION);
}

/** The ID of the table, if these objects have been measured. */
export async function findTable(subject: Subject): Promise<string | undefined> {
  const { key } = derivationOf(subject);
  return (await derivedChildren(subject.labels.reader)).find(
    ({ derivation }) => derivation.key === key,
  )?.id;
}

async function* linesOf(
  file: Readable,
  name: string,
  checksum?: string | null,
): AsyncGenerator<string[]> {
  const hash = createHash("sha256");
  let rest = "";
  for await (const part of partsOf(file)) {
    hash.update(part);
    for (let at = 0; at < part.length; at += PIECE_BYTES) {
      const text = rest + part.toString("latin1", at, Math.min(part.length, at + PIECE_BYTES));
      // The cells go out as they are, into spreadsheets too.
      if (/[^\w.,+\n-]/.test(text)) {
        throw new DamageError(`${name} holds something other than numbers.`);
      }
      const lines = text.split("\n");
      rest = lines.pop() ?? "";
      yield lines;
    }
  }
  if (checksum && hash.digest("hex") !== checksum) {
    throw new DamageError(`${name} changed while it was being read.`);
  }
}

async function rowsOf(lines: AsyncGenerator<string[]>): Promise<Rows> {
  const [header = "", ...first] = ((await lines.next()).value as string[] | undefined) ?? [];
  const split = (line: string): string[] => line.split(",");
  async function* batches(): AsyncGenerator<string[][]> {
    yield first.map(split);
    for await (const batch of lines) {
      yield batch.map(split);
    }
  }
  return { columns: split(header).map(ownColumn), batches: batches() };
}

/** It can be larger than memory, so it is read twice: to check it, and then for its rows. */
export async function storedRows(vault: Vault, id: string): Promise<Rows> {
  const opened = await openDataset(vault.catalogs, id);
  const entry = opened.dataset.files[0] as FileEntry;

  const reader = await DatasetReader.open(vault, opened);
  const file = await reader.fromAnyCopy(entry.file_name, (copy) =>
    copy.hashFile(entry.file_name, entry.sha256),
  );
  return rowsOf(linesOf(file, `${folderOf(opened.dataset)}/${entry.file_name}`, entry.sha256));
}

/** `use` gets the rows, and the table's ID unless it could not be kept. */
export async function withTable<T>(
  vault: Vault,
  subject: Subject,
  use: (rows: Rows, id: string | null, isNew: boolean) => Promise<T>,
): Promise<T> {
  const known = await findTable(subject);
  if (known) {
    const rows = await storedRows(vault, known).catch((error: unknown) =>
      Promise.reject(
        error instanceof DamageError
          ? new DamageError(`${error.message} Withdraw ${known} to measure the objects again.`)
          : error,
      ),
    );
    return use(rows, known, false);
  }
  const derivation = derivationOf(subject);
  return Stage.use(vault, derivation.key, async (stage) => {
    const path = stage.path(STAGED_FILES.objects);
    const isQueued = (): boolean => vault.journal.jobsOfSource(path).length > 0;
    const keep = async (): Promise<string> => {
      const { catalog, dataset } = subject.labels.reader;
      if (!catalog.isCache) {
        await checkMayUpload(catalog);
      }
      return (
        (await finishQueued(vault, stage, "objects")) ??
        commitStage(vault, dataset, derivation, stage)
      );
    };
    try {
      if (!isQueued()) {
        await stage.clear();
        await stage.write(STAGED_FILES.objects, measuredTable(subject.frames, subject.labels));
        await vault.pool.endIdleThreads();
      }
      // Somebody who may only read still gets the numbers.
      const id = await keep().catch((error: unknown) => {
        vault.signal.throwIfAborted();
        vault.warn(`The table is not kept yet. ${messageOf(error)}`);
        return null;
      });
      const rows = await (id
        ? storedRows(vault, id)
        : rowsOf(linesOf(localFile(path, statSync(path).size), path)));
      return await use(rows, id, true);
    } finally {
      if (!isQueued()) {
        await stage.clear();
      }
    }
  });
}
