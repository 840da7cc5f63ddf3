import { checkWritten } from "../../archive/copy/check-entry.ts";
import type { DatasetCopy } from "../../archive/copy/dataset-copy.ts";
import type { Listing } from "../../archive/copy/listing.ts";
import { findOriginals } from "../../archive/originals/originals.ts";
import { DatasetReader } from "../../archive/reader.ts";
import type { ArchiveAccess } from "../../archive/store-registry.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { recordedOriginals } from "../../catalog/originals.ts";
import type { FileEntry } from "../../model/dataset.ts";
import { ORIGINALS_HEAD } from "../../model/dataset.ts";
import { unlessDamage } from "../../model/errors.ts";
import { forEachConcurrent } from "../../system/concurrency.ts";

/**
 * Makes a copy whose frames are complete hold the originals too. Gives the bytes sent, or undefined
 * if it held them.
 */
export async function replicateOriginals(
  archive: ArchiveAccess,
  opened: OpenDataset,
  target: DatasetCopy,
  listing: Listing,
): Promise<{ entries: FileEntry[]; bytes: number } | undefined> {
  const { catalog, dataset } = opened;
  const recorded = await recordedOriginals(catalog, dataset);
  const isHolder = target.row !== undefined && recorded.holders.has(target.row.key);
  if (isHolder && recorded.entries.every((entry) => listing.has(entry))) {
    return undefined;
  }

  const reader = await DatasetReader.open(archive, opened);
  const entries = await findOriginals(reader);
  if (!entries) {
    return undefined;
  }

  let bytes = 0;
  const send = async (entry: FileEntry): Promise<void> => {
    const readBack = (): Promise<unknown> => target.uncached().readFile(entry).catch(unlessDamage);
    if (listing.has(entry) && (isHolder || (await readBack()))) {
      return;
    }
    const content = await reader.file(entry);
    await target.setAside(entry.file_name);
    await target.writer.put(entry.file_name, content, { replace: true });
    if (target.store.kind === "folder") {
      await checkWritten(target, dataset, entry);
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
