import { openOriginals } from "../../archive/originals/originals.ts";
import { DatasetReader } from "../../archive/reader.ts";
import { earlierUploads } from "../../archive/records/earlier-uploads.ts";
import { author } from "../../archive/records/sync.ts";
import type { Vault } from "../../archive/vault.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { sourceRecordsOf } from "../../catalog/source-records.ts";
import { contentMark, stateMark } from "../../catalog/tombstones.ts";
import { isRecipe } from "../../model/recipe.ts";
import { keyOfName } from "../../model/source-record.ts";
import type { Tombstone } from "../../model/status.ts";
import type { PurgedDataset } from "./erase-copy.ts";

// What is kept of a purged dataset, so that `ingest` knows its files again.

/** Undefined if the originals cannot be read any more. */
async function contentMarks(vault: Vault, opened: OpenDataset): Promise<string[] | undefined> {
  try {
    const originals = await openOriginals(await DatasetReader.open(vault, opened));
    return originals?.items
      .filter(isRecipe)
      .map(({ size, crc32, sha256 }) => contentMark(size, crc32 ?? sha256 ?? ""));
  } catch {
    vault.signal.throwIfAborted();
    return undefined;
  }
}

export async function tombstoneFor(
  vault: Vault,
  opened: OpenDataset,
  purged: PurgedDataset,
): Promise<Tombstone> {
  const { catalog, dataset } = opened;
  const earlier = await earlierUploads(vault, catalog, ({ key }) => key === dataset.key);
  const sourceRecords = [...earlier.sourceRecords, ...(await sourceRecordsOf(catalog, dataset))];
  const contents = sourceRecords.length > 0 ? await contentMarks(vault, opened) : [];
  const states = sourceRecords.flatMap((sourceRecord) =>
    sourceRecord.files.flatMap(([name, size, mtimeMs, ctimeMs]) => {
      const key = keyOfName(sourceRecord, name);
      // Without checksums, size and modification time have to decide alone.
      return [[size], [size, mtimeMs, contents ? ctimeMs : null]].map((state) =>
        stateMark(sourceRecord.host, key, state),
      );
    }),
  );
  const probes = sourceRecords.flatMap((sourceRecord) =>
    sourceRecord.probes.map(([probe]) => probe),
  );
  return {
    ...purged,
    at: await catalog.now(),
    by: author(),
    marks: [...new Set([...states, ...(contents ?? [])])],
    probes: [...new Set(probes)],
  };
}
