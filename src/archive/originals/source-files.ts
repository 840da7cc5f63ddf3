// The one way by which a source's original files reach anybody, or vouch for a file.

import { requireDataset } from "../../catalog/datasets.ts";
import type { DatasetSource } from "../../catalog/source.ts";
import { DamageError } from "../../model/errors.ts";
import type { DatasetCopy } from "../copy/dataset-copy.ts";
import { DatasetReader } from "../reader.ts";
import type { ArchiveAccess } from "../store-registry.ts";
import { Assembler } from "./assembler.ts";
import type { Original } from "./format.ts";
import { openOriginals } from "./originals.ts";

export interface SourceFiles {
  /** Of the dataset that holds them. */
  reader: DatasetReader;
  items: Original[];
  assembler: Assembler;
}

/**
 * Throws while any series of the source is withdrawn. Undefined if only its pixels are held. With
 * `copies`, one for each series, nothing is read from anywhere else.
 */
export async function openSourceFiles(
  archive: ArchiveAccess,
  source: DatasetSource,
  copies?: readonly DatasetCopy[],
): Promise<SourceFiles | undefined> {
  await source.checkAvailable();
  const { catalog, dataset: holder } = source.requireHolder();
  const openSeries = async (id: string): Promise<DatasetReader> => {
    const copy = copies?.find(({ dataset }) => dataset.id === id);
    if (copies && !copy) {
      throw new DamageError(
        `A recipe of ${holder.id} needs ${id}, which is no series of its source.`,
      );
    }
    const dataset =
      source.datasets.find((member) => member.id === id) ?? (await requireDataset(catalog, id));
    const opened = { catalog, dataset };
    return copy ? DatasetReader.ofCopy(archive, opened, copy) : DatasetReader.open(archive, opened);
  };
  const reader = await openSeries(holder.id);
  const originals = await openOriginals(reader, { strict: copies !== undefined });
  return (
    originals && {
      reader,
      items: originals.items,
      assembler: new Assembler(reader, originals, openSeries),
    }
  );
}
