// The catalogs that one command opens.

import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import type { CatalogAddress } from "../model/destination.ts";
import { InputError } from "../model/errors.ts";
import { Connections } from "../system/connections.ts";
import type { PostgresAddress } from "./address.ts";
import { isUrl, parseUrl, publicUrl, readLogin } from "./address.ts";
import { cacheFile, openCache } from "./cache.ts";
import { Catalog } from "./catalog.ts";
import { openEmbedded } from "./sqlite.ts";

export interface CatalogSettings {
  home: string;
  login?: string;
  /** A URL or a file. */
  catalog?: string;
}

interface OpenOptions {
  address?: CatalogAddress;
  create?: boolean;
}

export class CatalogRegistry {
  readonly warn: (message: string) => void;
  readonly #settings: CatalogSettings;
  readonly #connections = new Connections<Catalog>();
  readonly #open: Catalog[] = [];

  constructor(settings: CatalogSettings, warn: (message: string) => void) {
    this.#settings = settings;
    this.warn = warn;
  }

  /** Of this command's own catalog. */
  address(): CatalogAddress {
    const { login, catalog } = this.#settings;
    if (login !== undefined) {
      return { login: resolve(login) };
    }
    if (catalog === undefined) {
      return {};
    }
    return isUrl(catalog) ? { url: publicUrl(parseUrl(catalog)) } : { file: resolve(catalog) };
  }

  /** Undefined for an embedded catalog. */
  postgresAddress(address: CatalogAddress = this.address()): PostgresAddress | undefined {
    if (address.login) {
      return readLogin(address.login, this.warn);
    }
    if (!address.url) {
      return undefined;
    }
    // The journal has the URL without its password, and this command's settings may have it with.
    return parseUrl((address.url === this.address().url && this.#settings.catalog) || address.url);
  }

  #once(key: string, open: () => Promise<Catalog>): Promise<Catalog> {
    return this.#connections.get(key, async () => {
      const catalog = await open();
      this.#open.push(catalog);
      return catalog;
    });
  }

  async open({ address = this.address(), create = false }: OpenOptions = {}): Promise<Catalog> {
    let isNew = false;
    const catalog = await this.#once(JSON.stringify(address), async () => {
      isNew = true;
      const server = this.postgresAddress(address);
      if (server) {
        const { openPostgres } = await import("./postgres.ts");
        return Catalog.open(await openPostgres(server));
      }
      if (address.file && !create && !existsSync(address.file)) {
        throw new InputError(`The catalog ${address.file} does not exist.`);
      }
      return Catalog.open(
        openEmbedded(address.file ?? join(this.#settings.home, "catalog.sqlite"), !address.file),
      );
    });
    if (!isNew) {
      await catalog.catchUp();
    }
    return catalog;
  }

  /** Undefined where there is nothing cached, as for an embedded catalog. */
  async cache({ address, create = false }: OpenOptions): Promise<Catalog | undefined> {
    const server = this.postgresAddress(address);
    const file = server && cacheFile(this.#settings.home, server);
    if (!file || (!create && !existsSync(file))) {
      return undefined;
    }
    return this.#once(file, () => openCache(file, create));
  }

  /** Makes the next use of a catalog that was out of reach try again. */
  forgetFailures(): void {
    this.#connections.forget("failed");
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.#open.splice(0).map((catalog) => catalog.close()));
  }
}
