import type { FileEntry } from "../model/dataset.ts";
import { type Dataset, type Entry, type EntryPages, isFrame } from "../model/dataset.ts";
import { InputError, VaultError } from "../model/errors.ts";
import { storableJson } from "../model/json.ts";
import type { Catalog } from "./catalog.ts";
import { addCopy, addFiles, type CopyRow } from "./copies.ts";
import { type CatalogedDataset, findDataset } from "./datasets.ts";
import type { BulkInsert, Session, Value } from "./driver.ts";
import { measureCopy } from "./sizes.ts";
import { checkNotPurged, findTombstone } from "./tombstones.ts";

const FRAMES: BulkInsert = {
  table: "frames",
  columns: {
    frames_global_id: "integer",
    channel_idx: "integer",
    slice_idx: "integer",
    time_idx: "integer",
    pos_idx: "integer",
    channel_name: "text",
    file_name: "text",
    sha256: "text",
    metadata_json: "jsonb",
  },
};

export class ParentMissingError extends InputError {}

export function addFrames(
  session: Session,
  framesKey: number,
  entries: readonly Entry[],
): Promise<void> {
  return session.insertMany(
    FRAMES,
    entries
      .filter(isFrame)
      .map((e) => [
        framesKey,
        e.channel_idx,
        e.slice_idx,
        e.time_idx,
        e.pos_idx,
        e.channel_name,
        e.file_name,
        e.sha256,
        e.metadata_json,
      ]),
  );
}

export interface Commit {
  dataset: Dataset;
  /** Undefined leaves the frame rows out, as only a cache may. */
  entries: EntryPages | undefined;
  /** Where the files with the entries' sizes and checksums lie. */
  row?: CopyRow;
  /** The files that hold its originals there. */
  originals?: readonly FileEntry[];
  /** Runs while the dataset's lock is held, and throws to prevent the commit. */
  confirm?: () => Promise<void>;
}

/**
 * Adds a dataset in one transaction. If its ID is taken, nothing changes and the dataset that has
 * it is returned.
 */
export async function commitDataset(
  catalog: Catalog,
  { dataset, entries, row, originals = [], confirm }: Commit,
): Promise<CatalogedDataset | undefined> {
  await catalog.prepare();
  return catalog.transaction(dataset.id, async (session) => {
    await checkNotPurged(catalog, dataset.id, session);
    const existing = await findDataset(catalog, dataset.id, session);
    if (existing) {
      return existing;
    }
    await confirm?.();
    const parent =
      dataset.parent === null ? undefined : await findDataset(catalog, dataset.parent, session);
    if (parent && (await findTombstone(catalog, parent.id, session))) {
      throw new ParentMissingError(`The parent ${parent.id} of ${dataset.id} is purged.`);
    }
    if (dataset.parent !== null && !parent) {
      throw new ParentMissingError(
        `The parent ${dataset.parent} of ${dataset.id} is not in ${catalog.label}.`,
      );
    }
    const insert = async (name: string, ...values: Value[]): Promise<number> =>
      (await catalog.run<{ key: number }>(name, values, session))[0]?.key ?? 0;

    const { id, description, microscope, date_time, frames, upload } = dataset;
    const key = await insert(
      "addDataset",
      id,
      description,
      microscope,
      frames !== null,
      date_time,
      parent?.key ?? null,
    );
    const common = [
      key,
      dataset.storage_dir,
      dataset.metadata_json === null ? null : storableJson(dataset.metadata_json),
    ];
    if (upload) {
      await insert(
        "addUpload",
        key,
        upload.token,
        upload.fingerprint,
        storableJson(upload.source),
        upload.host,
        upload.uploaded_at,
      );
    }
    const copy = row && (await addCopy(catalog, key, row, session));

    const framesKey =
      frames &&
      (await insert(
        "addFramesGlobal",
        ...common,
        frames.nbr_frames,
        frames.im_width,
        frames.im_height,
        frames.nbr_slices,
        frames.nbr_channels,
        frames.im_colors,
        frames.nbr_timepoints,
        frames.nbr_positions,
        frames.bit_depth,
      ));
    let added = 0;
    for await (const page of entries ?? []) {
      if (framesKey === null) {
        for (const entry of page) {
          await insert("addFileGlobal", ...common, entry.file_name, entry.sha256);
        }
      } else {
        await addFrames(session, framesKey, page);
      }
      if (copy) {
        await addFiles(session, copy, page);
      }
      added += page.length;
    }
    if (frames && entries && added < frames.nbr_frames) {
      throw new VaultError(
        `Only ${added} of the ${frames.nbr_frames} frames of ${id} are listed, so it is not committed.`,
      );
    }
    if (copy) {
      await addFiles(session, copy, originals);
      await measureCopy(catalog, copy, session);
    }
    return undefined;
  });
}
