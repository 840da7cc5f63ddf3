// Who is asking, and which datasets they may see. Every route gets at datasets through this.

import type { Vault } from "../archive/vault.ts";
import { askCatalog, openDataset } from "../catalog/cached.ts";
import type { OpenDataset } from "../catalog/datasets.ts";
import { currentChildren } from "../catalog/derived.ts";
import { findShare } from "../catalog/shares.ts";
import { DatasetSource } from "../catalog/source.ts";
import { hiddenIds } from "../catalog/status.ts";
import { DatasetView } from "../frames/dataset-view.ts";
import type { CropSelection } from "../model/selection.ts";
import type { DatasetCache } from "./dataset-cache.ts";
import { HttpError } from "./reply.ts";

export class Visitor {
  readonly cache: DatasetCache;
  readonly vault: Vault;
  /** Undefined for somebody who may see everything. */
  readonly #shared: ReadonlySet<string> | undefined;
  readonly #hidden: ReadonlySet<string>;

  private constructor(
    cache: DatasetCache,
    hidden: ReadonlySet<string>,
    shared?: ReadonlySet<string>,
  ) {
    this.cache = cache;
    this.vault = cache.vault;
    this.#hidden = hidden;
    this.#shared = shared;
  }

  static async member(cache: DatasetCache): Promise<Visitor> {
    // The page and what is cached still work while the catalog is away.
    const hidden = await askCatalog(cache.vault.catalogs, hiddenIds).catch(() => new Set<string>());
    return new Visitor(cache, hidden);
  }

  /** The catalog itself is asked each time, so that a link ends the moment it is revoked. */
  static async guest(cache: DatasetCache, token: string): Promise<Visitor> {
    const catalog = await cache.vault.catalogs.open();

    const link = await findShare(catalog, token);
    if (link?.status !== "active") {
      throw new HttpError(
        401,
        link
          ? `This link has ${link.status === "expired" ? "expired" : "been revoked"}.`
          : "This link is not known.",
      );
    }
    return new Visitor(cache, await hiddenIds(catalog), new Set(link.datasets));
  }

  get isGuest(): boolean {
    return this.#shared !== undefined;
  }

  sees(id: string): boolean {
    return !this.#hidden.has(id) && (this.#shared?.has(id) ?? true);
  }

  /** A guest cannot tell a dataset that is not shared from one that does not exist. */
  async #check(id: string): Promise<void> {
    if (this.sees(id)) {
      return;
    }
    if (!this.isGuest) {
      await openDataset(this.vault.catalogs, id);
    }
    throw new HttpError(404, "This link does not open that dataset.");
  }

  async open(id: string): Promise<OpenDataset> {
    await this.#check(id);
    return openDataset(this.vault.catalogs, id);
  }

  /** A selection is resolved anew, and the whole dataset is kept for a while. */
  async view(id: string, selection?: CropSelection): Promise<DatasetView> {
    await this.#check(id);
    return selection ? DatasetView.open(this.vault, id, selection) : this.cache.view(id);
  }

  /** The current labels of a dataset that this visitor may see, by name. */
  async labelsOf({ reader }: DatasetView): Promise<Map<string, string>> {
    const children = await currentChildren(await this.open(reader.dataset.id), "labels");
    return new Map(
      children.filter(({ id }) => this.sees(id)).map(({ id, derivation }) => [derivation.name, id]),
    );
  }

  /** The original files and their metadata hold every series of a source. */
  async seesSource(opened: OpenDataset): Promise<boolean> {
    return (await DatasetSource.of(opened)).series.every(({ id }) => this.sees(id));
  }

  checkMember(): void {
    if (this.isGuest) {
      throw new HttpError(403, "This link opens only its datasets.");
    }
  }
}
