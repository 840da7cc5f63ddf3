// The stores that one command opens.

import { existsSync, mkdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { isUrl } from "../catalog/address.ts";
import { hasCopyAt } from "../catalog/copies.ts";
import type { CatalogRegistry } from "../catalog/registry.ts";
import { parseTimetable } from "../model/bandwidth.ts";
import type { Destination } from "../model/destination.ts";
import { InputError, UnreachableError } from "../model/errors.ts";
import { formatS3, isS3, parseS3, s3FromEnvironment } from "../model/store-location.ts";
import { openFolder } from "../stores/folder/open.ts";
import { StoreMemory } from "../stores/identity.ts";
import type { Store } from "../stores/store.ts";
import type { RateLimiter } from "../stores/throttle.ts";
import { rateLimiter, throttled } from "../stores/throttle.ts";
import { Connections } from "../system/connections.ts";
import { measureOn } from "../workers/measure.ts";
import type { Runtime } from "../workers/runtime.ts";

export interface StoreSettings {
  home: string;
  /** A folder, an S3 address or one of the names in `stores`. */
  store?: string;
  /** The store was named for this command, and is no mere default. */
  storeGiven?: boolean;
  stores?: Readonly<Record<string, string>>;
  newStore?: boolean;
  bwlimit?: string;
}

/** What reading or writing a dataset's copies needs. */
export interface ArchiveAccess extends Runtime {
  readonly stores: StoreRegistry;
}

export class StoreRegistry {
  readonly settings: StoreSettings;
  readonly memory: StoreMemory;
  readonly defaultLocation: string;
  readonly #runtime: Runtime;
  readonly #catalogs: CatalogRegistry;
  readonly #limiter: RateLimiter | undefined;
  readonly #connections = new Connections<Store>();

  constructor(settings: StoreSettings, runtime: Runtime, catalogs: CatalogRegistry) {
    this.settings = settings;
    this.memory = new StoreMemory(settings.home);
    this.defaultLocation = join(settings.home, "store");
    this.#runtime = runtime;
    this.#catalogs = catalogs;
    this.#limiter = settings.bwlimit
      ? rateLimiter(parseTimetable(settings.bwlimit), runtime.signal)
      : undefined;
  }

  /**
   * The one spelling of a store's name, path or address. With none, that of this command's store.
   */
  locationOf(given: string | undefined = this.settings.store): string {
    if (given === undefined) {
      return this.defaultLocation;
    }
    const { stores = {} } = this.settings;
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

  open(
    location: string,
    { write, destination }: { write: boolean; destination?: Destination },
  ): Promise<Store> {
    return this.#connections.get(JSON.stringify([write, location, destination?.s3]), async () => {
      const store = await (isS3(location)
        ? this.#openS3(location, write, destination)
        : this.#openFolder(location, write, destination));
      return this.#limiter ? throttled(store, this.#limiter) : store;
    });
  }

  /** For reading. Undefined if the store cannot be opened, for whatever reason. */
  tryOpen(location: string): Promise<Store | undefined> {
    return this.open(location, { write: false }).catch(() => undefined);
  }

  get namedLocations(): string[] {
    return Object.keys(this.settings.stores ?? {}).map((name) => this.locationOf(name));
  }

  /** Makes the next use of each store look at it again. */
  forgetAll(): void {
    this.#connections.forget("all");
  }

  async #openS3(
    location: string,
    write: boolean,
    destination: Destination | undefined,
  ): Promise<Store> {
    const { openS3 } = await import("../stores/s3/s3.ts");
    const defaults = destination?.s3 ?? s3FromEnvironment(process.env);
    return openS3(parseS3(location), { defaults, signal: this.#runtime.signal, write });
  }

  #openFolder(root: string, write: boolean, destination: Destination | undefined): Promise<Store> {
    if (write && root === this.defaultLocation && !existsSync(root)) {
      mkdirSync(root, { recursive: true });
    }
    const inUse = async (): Promise<boolean> => {
      try {
        return await hasCopyAt(
          await this.#catalogs.open({ address: destination?.catalog, create: true }),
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
      asNew: (destination ?? this.settings).newStore,
      inUse,
      measure: (folder, names) => measureOn(this.#runtime.pool, folder, names),
    });
  }
}
