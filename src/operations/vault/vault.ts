// What one command works with. Everything is opened when it is first needed.

import { setMaxListeners } from "node:events";
import { existsSync, mkdirSync } from "node:fs";
import { hostname, userInfo } from "node:os";
import { join, resolve } from "node:path";
import {
  isUrl,
  type PostgresAddress,
  parseUrl,
  publicUrl,
  readLogin,
} from "../../catalog/address.ts";
import { cacheFile, openCache } from "../../catalog/cache.ts";
import { Catalog } from "../../catalog/catalog.ts";
import { hasCopyAt } from "../../catalog/copies.ts";
import { openEmbedded } from "../../catalog/sqlite.ts";
import { JournalLostError } from "../../journal/file.ts";
import type { CatalogPlace, Destination } from "../../journal/job.ts";
import { Journal } from "../../journal/journal.ts";
import { parseTimetable } from "../../model/bandwidth.ts";
import { InputError, UnreachableError } from "../../model/errors.ts";
import { formatS3, isS3, parseS3, s3FromEnvironment } from "../../model/store-location.ts";
import { openFolder } from "../../stores/folder/open.ts";
import { StoreMemory } from "../../stores/identity.ts";
import type { Store } from "../../stores/store.ts";
import { type RateLimiter, rateLimiter, throttled } from "../../stores/throttle.ts";
import { type Progress, ProgressMeter } from "../../system/progress.ts";
import { measureOn } from "../../workers/measure.ts";
import { WorkerPool } from "../../workers/pool.ts";

export interface VaultOptions {
  home: string;
  login?: string;
  /** A URL or a file. */
  catalog?: string;
  /** A folder, an S3 address or one of the names in `stores`. */
  store?: string;
  /** The store was named for this command, and is no mere default. */
  storeGiven?: boolean;
  stores?: Readonly<Record<string, string>>;
  newStore?: boolean;
  /** Where a dataset's original files are, if not where they were uploaded from. */
  sourcePath?: string;
  workers?: number;
  bwlimit?: string;
}

export interface Hooks {
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
  onWarning?: (message: string) => void;
}

// A batch should not wait for a dead server once per row, nor miss that it is back after a long
// transfer.
const REMEMBER_FAILURE_MS = 20_000;

export class Vault {
  readonly options: VaultOptions;
  readonly home: string;
  readonly signal: AbortSignal;
  readonly pool: WorkerPool;
  readonly memory: StoreMemory;
  readonly #hooks: Hooks;
  readonly #pace: RateLimiter | undefined;
  readonly #opened = new Map<string, { value: Promise<unknown>; failedAt?: number }>();
  readonly #catalogs: Catalog[] = [];
  readonly #warned = new Set<string>();
  #journal: Journal | undefined;

  constructor(options: VaultOptions, hooks: Hooks = {}) {
    this.options = options;
    this.home = options.home;
    this.#hooks = hooks;
    this.signal = AbortSignal.any(hooks.signal ? [hooks.signal] : []);
    setMaxListeners(0, this.signal);
    this.pool = new WorkerPool(options.workers);
    this.memory = new StoreMemory(options.home);
    this.#pace = options.bwlimit
      ? rateLimiter(parseTimetable(options.bwlimit), this.signal)
      : undefined;
  }

  /** Says each thing once. */
  readonly warn = (message: string): void => {
    if (this.#warned.size > 1000) {
      this.#warned.clear();
    }
    if (this.#warned.size < this.#warned.add(message).size) {
      this.#hooks.onWarning?.(message);
    }
  };

  meter(
    task: string,
    id: string,
    total: ConstructorParameters<typeof ProgressMeter>[3],
  ): ProgressMeter {
    return new ProgressMeter(this.#hooks.onProgress, task, id, total);
  }

  get author(): string {
    try {
      return `${userInfo().username}@${hostname()}`;
    } catch {
      // A container can run under a user that has no name.
      return hostname();
    }
  }

  get journal(): Journal {
    if (this.#journal) {
      return this.#journal;
    }
    try {
      this.#journal = new Journal(this.home);
    } catch (error) {
      if (!(error instanceof JournalLostError)) {
        throw error;
      }
      this.warn(error.message);
      this.#journal = new Journal(this.home);
    }
    return this.#journal;
  }

  #once<T>(key: string, open: () => Promise<T>): Promise<T> {
    const known = this.#opened.get(key);
    if (known && Date.now() - (known.failedAt ?? Date.now()) < REMEMBER_FAILURE_MS) {
      return known.value as Promise<T>;
    }
    const entry: { value: Promise<T>; failedAt?: number } = { value: open() };
    entry.value.catch(() => Object.assign(entry, { failedAt: Date.now() }));
    this.#opened.set(key, entry);
    return entry.value;
  }

  /** Makes the next use of a store or a catalog that was out of reach try again. */
  tryAfresh(): void {
    for (const [key, { failedAt }] of this.#opened) {
      if (failedAt || key.startsWith("store")) {
        this.#opened.delete(key);
      }
    }
  }

  /** Where this command's uploads go, in a form that `resume` can use from any folder. */
  destination(): Destination {
    const store =
      this.options.store === undefined ? undefined : this.locationOf(this.options.store);
    const s3 = store && isS3(store) ? s3FromEnvironment(process.env) : undefined;
    return { catalog: this.#place(), store, s3, newStore: this.options.newStore || undefined };
  }

  #place(): CatalogPlace {
    const { login, catalog } = this.options;
    if (login !== undefined) {
      return { login: resolve(login) };
    }
    if (catalog === undefined) {
      return {};
    }
    return isUrl(catalog) ? { url: publicUrl(parseUrl(catalog)) } : { file: resolve(catalog) };
  }

  /** Undefined for an embedded catalog. */
  addressOf(place: CatalogPlace = this.#place()): PostgresAddress | undefined {
    if (place.login) {
      return readLogin(place.login, this.warn);
    }
    // The journal has the URL without its password, and this command's settings may have it with.
    return place.url
      ? parseUrl((place.url === this.#place().url && this.options.catalog) || place.url)
      : undefined;
  }

  catalog({
    place = this.#place(),
    create = false,
  }: {
    place?: CatalogPlace;
    create?: boolean;
  } = {}): Promise<Catalog> {
    return this.#once(`catalog ${JSON.stringify(place)}`, async () => {
      const address = this.addressOf(place);
      if (place.file && !create && !existsSync(place.file)) {
        throw new InputError(`The catalog ${place.file} does not exist.`);
      }
      const driver = address
        ? await (await import("../../catalog/postgres.ts")).openPostgres(address)
        : openEmbedded(place.file ?? join(this.home, "catalog.sqlite"), !place.file);
      const catalog = await Catalog.open(driver);
      this.#catalogs.push(catalog);
      return catalog;
    });
  }

  /** Undefined where there is nothing cached, as for an embedded catalog. */
  async cache({
    place,
    create,
  }: {
    place?: CatalogPlace;
    create: boolean;
  }): Promise<Catalog | undefined> {
    const address = this.addressOf(place);
    const file = address && cacheFile(this.home, address);
    if (!file || (!create && !existsSync(file))) {
      return undefined;
    }
    return this.#once(`cache ${file}`, async () => {
      const cache = await openCache(file, create);
      if (cache) {
        this.#catalogs.push(cache);
      }
      return cache;
    });
  }

  /**
   * The one spelling of a store's name, path or address. With none, that of this command's store.
   */
  locationOf(given: string | undefined = this.options.store): string {
    if (given === undefined) {
      return this.defaultStore;
    }
    const { stores = {} } = this.options;
    const location = Object.hasOwn(stores, given) ? (stores[given] ?? given) : given;
    if (isS3(location)) {
      return formatS3(parseS3(location));
    }
    if (isUrl(location) || location === "") {
      throw new InputError(
        "A store is a folder, an address such as s3://BUCKET/PREFIX, or the name of one.",
      );
    }
    return resolve(location);
  }

  get defaultStore(): string {
    return join(this.home, "store");
  }

  store(location: string, access: { write: boolean; destination?: Destination }): Promise<Store> {
    const { write, destination } = access;
    return this.#once(`store ${write} ${location} ${JSON.stringify(destination?.s3)}`, async () => {
      const store = await (isS3(location)
        ? this.#openS3(location, write, destination)
        : this.#openFolder(location, write, destination));
      return this.#pace ? throttled(store, this.#pace) : store;
    });
  }

  async #openS3(
    location: string,
    write: boolean,
    destination: Destination | undefined,
  ): Promise<Store> {
    const { openS3 } = await import("../../stores/s3/s3.ts");
    return openS3(parseS3(location), {
      defaults: destination?.s3 ?? s3FromEnvironment(process.env),
      signal: this.signal,
      write,
    });
  }

  #openFolder(root: string, write: boolean, destination: Destination | undefined): Promise<Store> {
    if (write && root === this.defaultStore && !existsSync(root)) {
      mkdirSync(root, { recursive: true });
    }
    const inUse = async (): Promise<boolean> => {
      try {
        return await hasCopyAt(
          await this.catalog({ place: destination?.catalog, create: true }),
          root,
        );
      } catch (error) {
        if (error instanceof UnreachableError) {
          return false;
        }
        throw error;
      }
    };
    return openFolder(root, {
      write,
      memory: this.memory,
      asNew: (destination ?? this.options).newStore,
      inUse,
      measure: (folder, names) => measureOn(this.pool, folder, names),
    });
  }

  async close(): Promise<void> {
    this.#journal?.close();
    await Promise.allSettled([
      this.pool.close(),
      ...this.#catalogs.splice(0).map((catalog) => catalog.close()),
    ]);
  }
}
