// What the archive knows of a tree's files: from the catalog, or while that is away from the cache.

import { hostname } from "node:os";
import type { Vault } from "../../archive/vault.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import type { CatalogedSourceRecord } from "../../catalog/source-records.ts";
import { sourceRecordsAround } from "../../catalog/source-records.ts";
import { halfPurgedKeys, withdrawnKeys } from "../../catalog/status.ts";
import { allTombstones } from "../../catalog/tombstones.ts";
import type { TreeFile } from "../../disk/walk.ts";
import { checkMayUpload } from "../../jobs/preflight.ts";
import { UnreachableError } from "../../model/errors.ts";
import type { Failure } from "../../model/failure.ts";
import { failureOf } from "../../model/failure.ts";
import type { IndexedFile } from "../../model/source-record.ts";
import { newestFiles, pathKey } from "../../model/source-record.ts";
import { pathExists } from "../../system/raw-names.ts";
import { PurgedFiles } from "./purged.ts";

export type FileVerdict = "new" | "archived" | "withdrawn" | "purged";

async function openForIngest(
  vault: Vault,
  dryRun: boolean,
): Promise<{ catalog?: Catalog; away?: Failure }> {
  try {
    const { file } = vault.catalogs.address();
    if (dryRun && file && !pathExists(file)) {
      return {};
    }
    const catalog = await vault.catalogs.open({ create: true });
    await checkMayUpload(catalog);
    if (!dryRun) {
      await catalog.require("history");
    }
    return { catalog };
  } catch (error) {
    if (!(error instanceof UnreachableError)) {
      throw error;
    }
    const cache = await vault.catalogs.cache({ create: false }).catch(() => undefined);
    return { catalog: cache, away: failureOf(error) };
  }
}

export class ArchivedIndex {
  /** The cache, if the catalog is away. Undefined if there is neither. */
  readonly catalog: Catalog | undefined;
  /** Why the catalog cannot be asked. */
  readonly away: Failure | undefined;
  purged = new PurgedFiles([]);
  #sourceRecords: CatalogedSourceRecord[] = [];
  #newest = new Map<string, IndexedFile<CatalogedSourceRecord>>();
  #withdrawn = new Set<number>();

  private constructor({ catalog, away }: { catalog?: Catalog; away?: Failure }) {
    this.catalog = catalog;
    this.away = away;
  }

  static async open(vault: Vault, root: string, dryRun: boolean): Promise<ArchivedIndex> {
    const archived = new ArchivedIndex(await openForIngest(vault, dryRun));
    const { catalog } = archived;
    if (!catalog) {
      return archived;
    }
    const purged = await halfPurgedKeys(catalog);
    archived.add(
      (await sourceRecordsAround(catalog, root, hostname())).filter(({ key }) => !purged.has(key)),
    );
    archived.#withdrawn = await withdrawnKeys(catalog);
    archived.purged = new PurgedFiles(await allTombstones(catalog));
    return archived;
  }

  add(sourceRecords: readonly CatalogedSourceRecord[]): void {
    this.#sourceRecords = this.#sourceRecords.concat(sourceRecords);
    this.#newest = newestFiles(this.#sourceRecords);
  }

  recordOf(path: string): IndexedFile<CatalogedSourceRecord> | undefined {
    return this.#newest.get(pathKey(path));
  }

  verdictOn(file: TreeFile): FileVerdict {
    const { path, size, mtimeMs, ctimeMs } = file;
    const record = this.recordOf(path);
    if (record && record.file[1] === size && record.file[2] === mtimeMs) {
      if (this.#withdrawn.has(record.sourceRecord.key)) {
        return "withdrawn";
      }
      if ((record.file[3] ?? ctimeMs) === ctimeMs) {
        return "archived";
      }
    }
    return this.purged.isUntouched(file) ? "purged" : "new";
  }
}
