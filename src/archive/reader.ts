// The one path by which stored bytes reach anybody: checked, and from another copy where one fails.

import type { Catalog } from "../catalog/catalog.ts";
import type { Copy } from "../catalog/copies.ts";
import { copiesOf } from "../catalog/copies.ts";
import type { OpenDataset } from "../catalog/datasets.ts";
import {
  type CatalogedDataset,
  entriesOf,
  frameEntriesOf,
  withChecksums,
} from "../catalog/datasets.ts";
import type { Dataset, FileEntry, FrameEntry } from "../model/dataset.ts";
import {
  type Acquisition,
  acquisitionOf,
  type Entry,
  folderOf,
  keyOf,
  shapeOf,
} from "../model/dataset.ts";
import {
  DamageError,
  InputError,
  kindOf,
  LocalError,
  messageOf,
  UnreachableError,
  VaultError,
} from "../model/errors.ts";
import type { Shape } from "../model/frame.ts";
import { frameBytes } from "../model/frame.ts";
import type { Axes } from "../model/selection.ts";
import { axesOf } from "../model/selection.ts";
import { ArchivedError, type Store } from "../stores/store.ts";
import type { WorkerPool } from "../workers/pool.ts";
import type { Inspection } from "../workers/tasks.ts";
import { type CopyLocation, placesToRead } from "./copy-locations.ts";
import { type Expectation, type Found, inspect, readChecked } from "./inspect.ts";
import type { ArchiveAccess } from "./store-registry.ts";

export function frameShape(dataset: CatalogedDataset): Shape {
  if (!dataset.frames) {
    throw new InputError(
      `${dataset.id} is a file, stored as it is, and has no frames. \`framevault download\` fetches it.`,
    );
  }
  return shapeOf(dataset.frames);
}

export function axesIn({ catalog, dataset }: OpenDataset): Promise<Axes> {
  frameShape(dataset);
  return axesOf(frameEntriesOf(catalog, dataset), acquisitionOf(dataset));
}

/**
 * How many of a dataset's files to have under way. A plain file is moved in parts, side by side,
 * already.
 */
export function concurrencyFor(
  pool: WorkerPool,
  { frames }: Pick<Dataset, "frames">,
  requests: number,
): number {
  return frames ? pool.concurrencyFor(frameBytes(shapeOf(frames)), requests) : 1;
}

export function expectationOf(
  dataset: CatalogedDataset,
  { sha256, file_sha256 }: Entry,
): Expectation {
  return {
    shape: frameShape(dataset),
    sha256,
    fileSha256: file_sha256,
    maybeSwapped: dataset.upload === null,
  };
}

export class DatasetReader {
  readonly archive: ArchiveAccess;
  readonly catalog: Catalog;
  readonly dataset: CatalogedDataset;
  readonly acquisition: Acquisition;
  readonly #places: CopyLocation[];
  /** Copies that are out of reach are tried once, not once per frame. */
  readonly #failed = new Map<CopyLocation, unknown>();
  readonly #stores = new Map<CopyLocation, Promise<Store>>();
  /** The copy whose checksums `entries` fills in. */
  #main: CopyLocation | undefined;

  private constructor(
    archive: ArchiveAccess,
    { catalog, dataset }: OpenDataset,
    places: CopyLocation[],
  ) {
    this.archive = archive;
    this.catalog = catalog;
    this.dataset = dataset;
    this.acquisition = acquisitionOf(dataset);
    this.#places = places;
  }

  static async open(
    archive: ArchiveAccess,
    opened: OpenDataset,
    skip?: (place: CopyLocation) => boolean,
  ): Promise<DatasetReader> {
    const { catalog, dataset } = opened;
    folderOf(dataset);
    if (
      catalog.isCache &&
      dataset.frames &&
      (await catalog.run("hasFrames", [dataset.frames_key])).length === 0
    ) {
      throw new UnreachableError(
        `The catalog is out of reach, and the cache has ${dataset.id} without its frames.`,
      );
    }
    const places = await placesToRead(archive.stores, await copiesOf(catalog, dataset));
    return new DatasetReader(
      archive,
      opened,
      places.filter((place) => !skip?.(place)),
    );
  }

  /** Reads one copy through the store that is given, and no other. */
  static ofCopy(
    archive: ArchiveAccess,
    opened: OpenDataset,
    store: Store,
    copy: Copy | undefined,
  ): DatasetReader {
    return new DatasetReader(archive, opened, [
      { copy, location: store.location, open: async () => store },
    ]);
  }

  /** Runs `read` on one copy after another until it works. `what` names the thing in a warning. */
  async fromAnyCopy<T>(
    what: string,
    read: (store: Store, place: CopyLocation) => Promise<T>,
  ): Promise<T> {
    const failures: unknown[] = [];
    for (const place of this.#places) {
      try {
        if (this.#failed.has(place)) {
          throw this.#failed.get(place);
        }
        if (!this.#stores.has(place)) {
          this.#stores.set(place, place.open());
        }
        const result = await read(await (this.#stores.get(place) as Promise<Store>), place);
        for (const failure of failures) {
          this.archive.warn(
            `${messageOf(failure)} The copy in ${place.location} is used ${kindOf(failure) === "damaged" ? `for ${what}` : "instead"}.`,
          );
        }
        return result;
      } catch (error) {
        if (
          this.archive.signal.aborted ||
          error instanceof InputError ||
          error instanceof LocalError
        ) {
          throw error;
        }
        if (error instanceof UnreachableError && !(error instanceof ArchivedError)) {
          this.#failed.set(place, error);
        }
        failures.push(error);
      }
    }
    const damage = failures.find((failure) => failure instanceof DamageError);
    const message =
      [...new Set(failures.map(messageOf))].join(" ") || `${this.dataset.id} has no other copy.`;
    if (damage || failures.length === 0) {
      throw new DamageError(message);
    }
    throw failures.length === 1
      ? failures[0]
      : new (failures[0] instanceof UnreachableError ? UnreachableError : VaultError)(message);
  }

  /**
   * Opens the first copy that is within reach. Gives how many requests it is worth having under
   * way.
   */
  async connect(): Promise<number> {
    return this.fromAnyCopy("it", async (store, place) => {
      this.#main ??= place;
      return store.concurrency;
    });
  }

  entries(metadata = false): AsyncGenerator<Entry[]> {
    return entriesOf(this.catalog, this.dataset, { metadata, copy: this.#main?.copy?.key });
  }

  frameEntries(): AsyncGenerator<FrameEntry[]> {
    return frameEntriesOf(this.catalog, this.dataset, { copy: this.#main?.copy?.key });
  }

  /** The entry with the checksum that the bytes in this copy have. */
  async entryIn(place: CopyLocation, entry: Entry): Promise<Entry> {
    if (place === this.#main) {
      return entry;
    }
    const bare = { ...entry, size: null, file_sha256: null };
    return (await withChecksums(this.catalog, place.copy?.key, [bare]))[0] ?? bare;
  }

  /** One of our small files, whole and checked. */
  file(entry: FileEntry): Promise<Buffer> {
    return this.fromAnyCopy(entry.file_name, (store) =>
      readChecked(store, keyOf(this.dataset, entry.file_name), entry),
    );
  }

  /** Pass the bytes to `pool.recycle` once they are used, or keep them. */
  frame(
    entry: Entry,
    want: NonNullable<Inspection["want"]>,
    deep = false,
  ): Promise<Found & { bytes: Buffer; from: string }> {
    const key = keyOf(this.dataset, entry.file_name);
    if (entry.sha256 === null) {
      this.archive.warn(
        `${this.dataset.id} has frames without a checksum in the catalog. They cannot be verified.`,
      );
    }
    return this.fromAnyCopy(entry.file_name, async (store, place) => {
      const found = await inspect(this.archive.pool, store, key, {
        ...expectationOf(this.dataset, await this.entryIn(place, entry)),
        want,
        deep,
      });
      if (found?.bytes) {
        return { ...found, bytes: found.bytes, from: store.location };
      }
      throw new DamageError(
        `${key} in ${store.location} is ${found ? `damaged: ${found.fault}` : "missing"}.`,
      );
    });
  }
}
