// The datasets that one source became. Those after the first are its children.

import { acquisitionOf } from "../model/dataset.ts";
import { VaultError } from "../model/errors.ts";
import { isLastSeries } from "../model/plan.ts";
import type { CatalogedDataset, OpenDataset } from "./datasets.ts";
import { requireDataset } from "./datasets.ts";

/** Every dataset that was made of the source. A catalog that was rebuilt after two uploads can have a series twice. */
export async function datasetsOfSource({
  catalog,
  dataset,
}: OpenDataset): Promise<CatalogedDataset[]> {
  const { series } = acquisitionOf(dataset);
  if (!series || series.count === 1) {
    return [dataset];
  }
  const first = series.index === 0 ? dataset : await requireDataset(catalog, dataset.parent ?? "");
  const members = [first];
  for (const { id } of await catalog.run<{ id: string }>("children", [first.key])) {
    const child = await requireDataset(catalog, id);
    const own = acquisitionOf(child).series;
    if (own?.count === series.count && own.index > 0) {
      members.push(child);
    }
  }
  return members;
}

/** One for each series, in the source's order. Fewer than it has while its upload is unfinished. */
export async function seriesOfSource(opened: OpenDataset): Promise<CatalogedDataset[]> {
  const all = [...(await datasetsOfSource(opened)), opened.dataset];
  const members = new Map(all.map((member) => [acquisitionOf(member).series?.index ?? 0, member]));
  return [...members].sort(([a], [b]) => a - b).map(([, member]) => member);
}

/** The series that holds the source's original files, if the upload has got that far. */
export async function findHolder(opened: OpenDataset): Promise<OpenDataset | undefined> {
  if (isLastSeries(acquisitionOf(opened.dataset).series)) {
    return opened;
  }
  const dataset = (await seriesOfSource(opened)).find((member) =>
    isLastSeries(acquisitionOf(member).series),
  );
  return dataset && { catalog: opened.catalog, dataset };
}

export async function requireHolder(opened: OpenDataset): Promise<OpenDataset> {
  const holder = await findHolder(opened);
  if (holder) {
    return holder;
  }
  const { id } = opened.dataset;
  throw new VaultError(
    `The source of ${id} has ${acquisitionOf(opened.dataset).series?.count} series, and not all of them are in the archive. Keep the source, and run \`framevault resume\` or upload it again.`,
  );
}
