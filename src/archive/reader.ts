// Reading a dataset from whichever of its copies gives the bytes.

import type { Catalog } from "../catalog/catalog.ts";
import type { OpenDataset } from "../catalog/datasets.ts";
import {
  type CatalogedDataset,
  entriesOf,
  frameEntriesOf,
  lacksFrameRows,
  withChecksums,
} from "../catalog/datasets.ts";
import type { Dataset, FileEntry, FrameEntry } from "../model/dataset.ts";
import {
  type Acquisition,
  acquisitionOf,
  type Entry,
  folderOf,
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
import { ArchivedError } from "../stores/store.ts";
import type { WorkerPool } from "../workers/pool.ts";
import type { Inspection } from "../workers/tasks.ts";
import type { DatasetCopy } from "./copy/dataset-copy.ts";
import type { Expectation, Found } from "./copy/layout.ts";
import type { CopyLocator } from "./copy/locate.ts";
import { alreadyOpen, copiesToRead, isCopyIn } from "./copy/locate.ts";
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
  readonly #locators: CopyLocator[];
  /** Copies that are out of reach are tried once, not once per frame. */
  readonly #failed = new Map<CopyLocator, unknown>();
  readonly #copies = new Map<CopyLocator, Promise<DatasetCopy>>();
  /** The copy whose checksums `entries` fills in. */
  #main: DatasetCopy | undefined;

  private constructor(
    archive: ArchiveAccess,
    { catalog, dataset }: OpenDataset,
    locators: CopyLocator[],
  ) {
    this.archive = archive;
    this.catalog = catalog;
    this.dataset = dataset;
    this.acquisition = acquisitionOf(dataset);
    this.#locators = locators;
  }

  static async open(
    archive: ArchiveAccess,
    opened: OpenDataset,
    skip?: (locator: CopyLocator) => boolean,
  ): Promise<DatasetReader> {
    const { catalog, dataset } = opened;
    folderOf(dataset);
    if (catalog.isCache && (await lacksFrameRows(opened))) {
      throw new UnreachableError(
        `The catalog is out of reach, and the cache has ${dataset.id} without its frames.`,
      );
    }
    const locators = await copiesToRead(archive, opened);
    return new DatasetReader(
      archive,
      opened,
      locators.filter((locator) => !skip?.(locator)),
    );
  }

  /** Reads this copy, and no other. */
  static ofCopy(archive: ArchiveAccess, opened: OpenDataset, copy: DatasetCopy): DatasetReader {
    return new DatasetReader(archive, opened, [alreadyOpen(copy)]);
  }

  /** Reads every copy but this one. */
  static ofOthers(
    archive: ArchiveAccess,
    opened: OpenDataset,
    { store, row }: DatasetCopy,
  ): Promise<DatasetReader> {
    return DatasetReader.open(archive, opened, (other) =>
      other.row
        ? other.row.key === row?.key || isCopyIn(store, other.row)
        : other.location === store.location,
    );
  }

  /** Runs `read` on one copy after another until it works. `what` names the thing in a warning. */
  async fromAnyCopy<T>(what: string, read: (copy: DatasetCopy) => Promise<T>): Promise<T> {
    const failures: unknown[] = [];
    for (const locator of this.#locators) {
      try {
        if (this.#failed.has(locator)) {
          throw this.#failed.get(locator);
        }
        const copy = this.#copies.get(locator) ?? locator.open();
        this.#copies.set(locator, copy);
        const result = await read(await copy);
        for (const failure of failures) {
          this.archive.warn(
            `${messageOf(failure)} The copy in ${locator.location} is used ${kindOf(failure) === "damaged" ? `for ${what}` : "instead"}.`,
          );
        }
        return result;
      } catch (error) {
        const isNotOfCopy = error instanceof InputError || error instanceof LocalError;
        if (this.archive.signal.aborted || isNotOfCopy) {
          throw error;
        }
        if (error instanceof UnreachableError && !(error instanceof ArchivedError)) {
          this.#failed.set(locator, error);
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
    return this.fromAnyCopy("it", async (copy) => {
      this.#main ??= copy;
      return copy.store.concurrency;
    });
  }

  entries(metadata = false): AsyncGenerator<Entry[]> {
    return entriesOf(this.catalog, this.dataset, { metadata, copy: this.#main?.row?.key });
  }

  frameEntries(): AsyncGenerator<FrameEntry[]> {
    return frameEntriesOf(this.catalog, this.dataset, { copy: this.#main?.row?.key });
  }

  /** The entry with the checksum that the bytes in this copy have. */
  async entryIn(copy: DatasetCopy, entry: Entry): Promise<Entry> {
    if (copy === this.#main) {
      return entry;
    }
    const bare = { ...entry, size: null, file_sha256: null };
    return (await withChecksums(this.catalog, copy.row?.key, [bare]))[0] ?? bare;
  }

  /** One of our small files, whole and checked. */
  file(entry: FileEntry): Promise<Buffer> {
    return this.fromAnyCopy(entry.file_name, (copy) => copy.readFile(entry));
  }

  /** Pass the bytes to `pool.recycle` once they are used, or keep them. */
  frame(
    entry: Entry,
    want: NonNullable<Inspection["want"]>,
    deep = false,
  ): Promise<Found & { bytes: Buffer; from: string }> {
    if (entry.sha256 === null) {
      this.archive.warn(
        `${this.dataset.id} has frames without a checksum in the catalog. They cannot be verified.`,
      );
    }
    return this.fromAnyCopy(entry.file_name, async (copy) => {
      const expected = expectationOf(this.dataset, await this.entryIn(copy, entry));
      const found = await copy.readFrame(entry.file_name, { ...expected, want, deep });
      return { ...found, bytes: found.bytes as Buffer, from: copy.location };
    });
  }
}
