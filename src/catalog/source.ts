// The datasets that one source became, and whether its original files may go out.

import { acquisitionOf, isLastSeries } from "../model/dataset.ts";
import { VaultError } from "../model/errors.ts";
import type { Catalog } from "./catalog.ts";
import type { CatalogedDataset, OpenDataset } from "./datasets.ts";
import { childIds, findDataset, NoDatasetError, requireDataset } from "./datasets.ts";
import { checkNotWithdrawn, hiddenKeys, WithdrawnError } from "./status.ts";
import { firstSeriesKeys } from "./versions.ts";

function indexOf(dataset: CatalogedDataset): number {
  return acquisitionOf(dataset).series?.index ?? 0;
}

export class DatasetSource {
  readonly catalog: Catalog;
  /** The dataset by which the source was asked for. */
  readonly named: CatalogedDataset;
  /**
   * The first series, and then its children that are series too. A catalog that was rebuilt after
   * two uploads can have a series twice.
   */
  readonly datasets: readonly CatalogedDataset[];
  /** One for each series, in the source's order. Fewer than it has while its upload is unfinished. */
  readonly series: readonly CatalogedDataset[];
  /** The series that holds the original files, if the upload has got that far. */
  readonly holder: OpenDataset | undefined;

  private constructor({ catalog, dataset }: OpenDataset, datasets: CatalogedDataset[]) {
    this.catalog = catalog;
    this.named = dataset;
    this.datasets = datasets;
    const byIndex = new Map([...datasets, dataset].map((member) => [indexOf(member), member]));
    this.series = [...byIndex.values()].sort((a, b) => indexOf(a) - indexOf(b));
    const last = this.series.find((member) => isLastSeries(acquisitionOf(member).series));
    this.holder = last && { catalog, dataset: last };
  }

  static async of(opened: OpenDataset): Promise<DatasetSource> {
    const { catalog, dataset } = opened;
    const { index = 0, count = 1 } = acquisitionOf(dataset).series ?? {};
    const first = index === 0 ? dataset : await findDataset(catalog, dataset.parent ?? "");
    if (!first) {
      throw new NoDatasetError(
        `The first series of the source of ${dataset.id} is not in ${catalog.label}.`,
      );
    }
    const datasets = [first];
    for (const id of count > 1 ? await childIds({ catalog, dataset: first }) : []) {
      const child = await findDataset(catalog, id);
      if (child && indexOf(child) > 0 && acquisitionOf(child).series?.count === count) {
        datasets.push(child);
      }
    }
    return new DatasetSource(opened, datasets);
  }

  static async open(catalog: Catalog, id: string): Promise<DatasetSource> {
    return DatasetSource.of({ catalog, dataset: await requireDataset(catalog, id) });
  }

  requireHolder(): OpenDataset {
    if (this.holder) {
      return this.holder;
    }
    throw new VaultError(
      `The source of ${this.named.id} has ${acquisitionOf(this.named).series?.count} series, and not all of them are in the archive. Keep the source, and run \`framevault resume\` or upload it again.`,
    );
  }

  /** The original files hold every series, so they neither go out nor vouch for a file while one is hidden. */
  async checkAvailable(): Promise<void> {
    const { catalog, named } = this;
    await checkNotWithdrawn({ catalog, dataset: named });
    const hidden = await hiddenKeys(catalog);
    const member = this.datasets.find(({ key }) => hidden.has(key));
    if (member) {
      throw new WithdrawnError(
        `The original files of ${named.id} hold the series ${member.id} too, which is withdrawn. \`framevault export\` gives ${named.id} alone.`,
      );
    }
  }
}

/** The same rule for a whole catalog: whether a series of the source of the dataset with this key is hidden. */
export async function unavailableSources(catalog: Catalog): Promise<(key: number) => boolean> {
  const hidden = await hiddenKeys(catalog);
  const firstOf = hidden.size > 0 ? await firstSeriesKeys(catalog) : Number;
  const firsts = new Set(hidden.values().map(firstOf));
  return (key) => firsts.has(firstOf(key));
}
