// A selection as an OME-Zarr folder, with its labels.

import { mkdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Vault } from "../../archive/vault.ts";
import { currentChildren } from "../../catalog/derived.ts";
import type { ZarrOptions } from "../../formats/ome-zarr.ts";
import { zarrLayout } from "../../formats/ome-zarr.ts";
import { DatasetView } from "../../frames/dataset-view.ts";
import { isLabels } from "../../model/dataset.ts";
import { forEachConcurrent } from "../../system/concurrency.ts";
import { syncFolder, writeSynced } from "../../system/durable.ts";
import { count } from "../../text/words.ts";

const CHUNK_CONCURRENCY = 12;

/** The dataset's labels by name, as far as they lie on the selection. */
export async function labelsOn(vault: Vault, view: DatasetView): Promise<Map<string, DatasetView>> {
  const found = new Map<string, DatasetView>();
  for (const { id, derivation } of await currentChildren(view.reader, "labels")) {
    const labels = (await DatasetView.open(vault, id)).like(view);
    const lacking = labels.absent().length;
    if (labels.size > 0) {
      found.set(derivation.name, labels);
    }
    if (labels.size > 0 && lacking > 0) {
      vault.warn(
        `The labels ${derivation.name} lack ${count(lacking, "selected slice or time point", "selected slices or time points")}, which read as background.`,
      );
    }
  }
  return found;
}

function ranksOf(indices: readonly number[]): Map<number, number> {
  return new Map(indices.map((index, at) => [index, at]));
}

export async function writeZarr(
  view: DatasetView,
  labels: ReadonlyMap<string, DatasetView>,
  draft: string,
  options: Pick<ZarrOptions, "version" | "asPlate" | "provenance">,
): Promise<void> {
  const { outline, reader } = view;
  const layout = zarrLayout(outline, {
    ...options,
    gzip: true,
    windows: await view.windows(),
    isLabels: isLabels(reader.dataset),
    labels: [...labels].map(([name, own]) => ({
      name,
      id: own.outline.name,
      type: own.outline.shape.type,
      positions: new Set(own.indices("position")),
    })),
  });
  const folders = new Map<string, Promise<unknown>>();
  const put = async (path: string, bytes: Buffer): Promise<void> => {
    const folder = dirname(join(draft, path));
    if (!folders.has(folder)) {
      folders.set(folder, mkdir(folder, { recursive: true }));
    }
    await folders.get(folder);
    await writeSynced(join(draft, path), "wx", [bytes]);
  };

  const positions = ranksOf(view.indices("position"));
  const slices = ranksOf(outline.slices);
  const times = ranksOf(outline.times);
  const putChunks = (own: DatasetView, name?: string): Promise<void> => {
    const channels = ranksOf(own.indices("channel"));
    return own.eachChunked(layout.levels, ({ position, time, channel, slice }, chunks) =>
      forEachConcurrent(
        chunks,
        CHUNK_CONCURRENCY,
        reader.archive.signal,
        ({ sample, level, row, column, bytes }) => {
          const at = [
            times.get(time) ?? 0,
            (channels.get(channel) ?? 0) * own.outline.shape.colors + sample,
            slices.get(slice) ?? 0,
            row,
            column,
          ];
          return put(layout.chunkPath(positions.get(position) ?? 0, level, at, name), bytes);
        },
      ),
    );
  };
  await putChunks(view);
  for (const [name, own] of labels) {
    await putChunks(own, name);
  }
  for (const [path, text] of layout.documents) {
    await put(path, Buffer.from(text));
  }
  // Iterating a map visits the keys that are added meanwhile, so this climbs to the top.
  for (const folder of folders.keys()) {
    if (folder !== draft) {
      folders.set(dirname(folder), Promise.resolve());
    }
  }
  await forEachConcurrent(folders.keys(), CHUNK_CONCURRENCY, reader.archive.signal, syncFolder);
}
