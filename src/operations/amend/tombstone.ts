import { openOriginals } from "../../archive/originals/originals.ts";
import { DatasetReader } from "../../archive/reader.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { placementsOf } from "../../catalog/placements.ts";
import { contentMark, stateMark } from "../../catalog/tombstones.ts";
import { keyOfName } from "../../model/placement.ts";
import { isRecipe } from "../../model/recipe.ts";
import type { Tombstone } from "../../model/standing.ts";
import { author } from "../notes/change.ts";
import { earlierUploads } from "../placement/earlier.ts";
import type { Vault } from "../vault/vault.ts";
import type { Doomed } from "./erase-copy.ts";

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
  doomed: Doomed,
): Promise<Tombstone> {
  const { catalog, dataset } = opened;
  const earlier = await earlierUploads(vault, catalog, ({ key }) => key === dataset.key);
  const placements = [...earlier.placements, ...(await placementsOf(catalog, dataset))];
  const contents = placements.length > 0 ? await contentMarks(vault, opened) : [];
  const states = placements.flatMap((placement) =>
    placement.files.flatMap(([name, size, mtimeMs, ctimeMs]) => {
      const key = keyOfName(placement, name);
      // Without checksums, size and modification time have to decide alone.
      return [[size], [size, mtimeMs, contents ? ctimeMs : null]].map((state) =>
        stateMark(placement.host, key, state),
      );
    }),
  );
  const probes = placements.flatMap((placement) => placement.probes.map(([probe]) => probe));
  return {
    ...doomed,
    at: await catalog.now(),
    by: author(),
    marks: [...new Set([...states, ...(contents ?? [])])],
    probes: [...new Set(probes)],
  };
}
