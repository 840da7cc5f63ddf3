// What one command works with. Everything is opened when it is first needed.

import { setMaxListeners } from "node:events";
import type { CatalogSettings } from "../catalog/registry.ts";
import { CatalogRegistry } from "../catalog/registry.ts";
import { JournalLostError } from "../journal/file.ts";
import { Journal } from "../journal/journal.ts";
import type { Destination } from "../model/destination.ts";
import { isS3, s3FromEnvironment } from "../model/store-location.ts";
import { type Progress, ProgressMeter } from "../system/progress.ts";
import { WorkerPool } from "../workers/pool.ts";
import type { Runtime } from "../workers/runtime.ts";
import type { ArchiveAccess, StoreSettings } from "./store-registry.ts";
import { StoreRegistry } from "./store-registry.ts";

export interface VaultOptions extends CatalogSettings, StoreSettings {
  workers?: number;
}

export interface Hooks {
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
  onWarning?: (message: string) => void;
}

/** An operation's entry takes this, and passes on the parts that each step needs. */
export class Vault implements ArchiveAccess {
  readonly home: string;
  readonly signal: AbortSignal;
  readonly pool: WorkerPool;
  readonly catalogs: CatalogRegistry;
  readonly stores: StoreRegistry;
  readonly #hooks: Hooks;
  readonly #warned = new Set<string>();
  #journal: Journal | undefined;

  readonly warn = (message: string): void => {
    if (this.#warned.has(message)) {
      return;
    }
    if (this.#warned.size > 1000) {
      this.#warned.clear();
    }
    this.#warned.add(message);
    this.#hooks.onWarning?.(message);
  };

  constructor(options: VaultOptions, hooks: Hooks = {}) {
    this.home = options.home;
    this.#hooks = hooks;
    this.signal = AbortSignal.any(hooks.signal ? [hooks.signal] : []);
    setMaxListeners(0, this.signal);
    this.pool = new WorkerPool(options.workers);
    this.catalogs = new CatalogRegistry(options, this.warn);
    this.stores = new StoreRegistry(options, this, this.catalogs);
  }

  meter(...task: Parameters<Runtime["meter"]>): ProgressMeter {
    return new ProgressMeter(this.#hooks.onProgress, ...task);
  }

  get journal(): Journal {
    try {
      this.#journal ??= new Journal(this.home);
    } catch (error) {
      if (!(error instanceof JournalLostError)) {
        throw error;
      }
      this.warn(error.message);
      this.#journal = new Journal(this.home);
    }
    return this.#journal;
  }

  destination(): Destination {
    const { store: given, newStore } = this.stores.settings;
    const store = given === undefined ? undefined : this.stores.locationOf(given);
    const s3 = store && isS3(store) ? s3FromEnvironment(process.env) : undefined;
    return { catalog: this.catalogs.address(), store, s3, newStore: newStore || undefined };
  }

  async close(): Promise<void> {
    this.#journal?.close();
    await Promise.allSettled([this.pool.close(), this.catalogs.close()]);
  }
}
