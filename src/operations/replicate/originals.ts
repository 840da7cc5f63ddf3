import { setAside } from "../../archive/claim.ts";
import { readChecked } from "../../archive/inspect.ts";
import { findOriginals } from "../../archive/originals/originals.ts";
import { originalsIn } from "../../archive/originals/store.ts";
import { DatasetReader } from "../../archive/reader.ts";
import type { ArchiveAccess } from "../../archive/store-registry.ts";
import type { Copy } from "../../catalog/copies.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { recordedOriginals } from "../../catalog/originals.ts";
import type { FileEntry } from "../../model/dataset.ts";
import { folderOf, keyOf, ORIGINALS_HEAD, OUR_FOLDER } from "../../model/dataset.ts";
import { DamageError } from "../../model/errors.ts";
import type { Store } from "../../stores/store.ts";
import { uncached } from "../../stores/views.ts";
import { forEachConcurrent } from "../../system/concurrency.ts";

/**
 * Makes a copy whose frames are complete hold the originals too. Gives the bytes sent, or undefined
 * if it held them.
 */
export async function replicateOriginals(
  archive: ArchiveAccess,
  opened: OpenDataset,
  target: Store,
  copy: Copy | undefined,
): Promise<{ entries: FileEntry[]; bytes: number } | undefined> {
  const { catalog, dataset } = opened;
  const folder = folderOf(dataset);
  const recorded = await recordedOriginals(catalog, dataset);

  const isHolder = copy !== undefined && recorded.holders.has(copy.key);
  const present = originalsIn(await target.list(`${folder}/${OUR_FOLDER}`), folder);
  const isThere = ({ file_name, size }: FileEntry): boolean =>
    present.get(file_name)?.size === size;
  if (isHolder && recorded.entries.every(isThere)) {
    return undefined;
  }

  const reader = await DatasetReader.open(archive, opened);
  const entries = await findOriginals(reader);
  if (!entries) {
    return undefined;
  }
  const readsBack = (entry: FileEntry): Promise<boolean> =>
    readChecked(uncached(target), keyOf(dataset, entry.file_name), entry).then(
      () => true,
      (error: unknown) => (error instanceof DamageError ? false : Promise.reject(error)),
    );
  let bytes = 0;
  const send = async (entry: FileEntry): Promise<void> => {
    if (isThere(entry) && (isHolder || (await readsBack(entry)))) {
      return;
    }
    const key = keyOf(dataset, entry.file_name);
    const content = await reader.file(entry);
    await setAside(target, folder, key, archive.signal);
    await target.put(key, content, { replace: true });
    if (target.kind === "folder" && !(await readsBack(entry))) {
      throw new DamageError(
        `${entry.file_name} did not read back from ${target.location} as it was written.`,
      );
    }
    bytes += content.length;
  };
  // The head comes last, since it says that the rest is there.
  const isHead = ({ file_name }: FileEntry): boolean => file_name === ORIGINALS_HEAD;
  for (const batch of [entries.filter((entry) => !isHead(entry)), entries.filter(isHead)]) {
    await forEachConcurrent(batch, 4, archive.signal, send);
    await target.flush();
  }
  return { entries, bytes };
}
