// The catalogs that one command opens.

import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import type { CatalogPlace } from "../model/destination.ts";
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
  place(): CatalogPlace {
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
  addressOf(place: CatalogPlace = this.place()): PostgresAddress | undefined {
    if (place.login) {
      return readLogin(place.login, this.warn);
    }
    if (!place.url) {
      return undefined;
    }
    // The journal has the URL without its password, and this command's settings may have it with.
    return parseUrl((place.url === this.place().url && this.#settings.catalog) || place.url);
  }

  #once(key: string, open: () => Promise<Catalog>): Promise<Catalog> {
    return this.#connections.get(key, async () => {
      const catalog = await open();
      this.#open.push(catalog);
      return catalog;
    });
  }

  open({
    place = this.place(),
    create = false,
  }: {
    place?: CatalogPlace;
    create?: boolean;
  } = {}): Promise<Catalog> {
    return this.#once(JSON.stringify(place), async () => {
      const address = this.addressOf(place);
      if (address) {
        const { openPostgres } = await import("./postgres.ts");
        return Catalog.open(await openPostgres(address));
      }
      if (place.file && !create && !existsSync(place.file)) {
        throw new InputError(`The catalog ${place.file} does not exist.`);
      }
      return Catalog.open(
        openEmbedded(place.file ?? join(this.#settings.home, "catalog.sqlite"), !place.file),
      );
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
    const file = address && cacheFile(this.#settings.home, address);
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
