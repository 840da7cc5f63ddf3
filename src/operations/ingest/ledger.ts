// What the archive knows of a tree's files: from the catalog, or while that is away from the cache.

import { hostname } from "node:os";
import type { Catalog } from "../../catalog/catalog.ts";
import type { RecordedPlacement } from "../../catalog/placements.ts";
import { placementsAround } from "../../catalog/placements.ts";
import { halfPurgedKeys, withdrawnKeys } from "../../catalog/standing.ts";
import { allTombstones } from "../../catalog/tombstones.ts";
import { UnreachableError } from "../../model/errors.ts";
import type { Failure } from "../../model/failure.ts";
import { failureOf } from "../../model/failure.ts";
import type { IndexedFile } from "../../model/placement.ts";
import { newestFiles, pathKey } from "../../model/placement.ts";
import { pathExists } from "../../system/raw-names.ts";
import type { TreeFile } from "../tree/walk.ts";
import { checkMayUpload } from "../upload/preflight.ts";
import type { Vault } from "../vault/vault.ts";
import { PurgedFiles } from "./purged.ts";

export type FileVerdict = "new" | "archived" | "withdrawn" | "purged";

async function openForIngest(
  vault: Vault,
  dryRun: boolean,
): Promise<{ catalog?: Catalog; away?: Failure }> {
  try {
    const { file } = vault.catalogs.place();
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

export class Ledger {
  /** The cache, if the catalog is away. Undefined if there is neither. */
  readonly catalog: Catalog | undefined;
  /** Why the catalog cannot be asked. */
  readonly away: Failure | undefined;
  purged = new PurgedFiles([]);
  #placements: RecordedPlacement[] = [];
  #newest = new Map<string, IndexedFile<RecordedPlacement>>();
  #withdrawn = new Set<number>();

  private constructor({ catalog, away }: { catalog?: Catalog; away?: Failure }) {
    this.catalog = catalog;
    this.away = away;
  }

  static async open(vault: Vault, root: string, dryRun: boolean): Promise<Ledger> {
    const ledger = new Ledger(await openForIngest(vault, dryRun));
    const { catalog } = ledger;
    if (!catalog) {
      return ledger;
    }
    const purged = await halfPurgedKeys(catalog);
    ledger.add(
      (await placementsAround(catalog, root, hostname())).filter(({ key }) => !purged.has(key)),
    );
    ledger.#withdrawn = await withdrawnKeys(catalog);
    ledger.purged = new PurgedFiles(await allTombstones(catalog));
    return ledger;
  }

  add(placements: readonly RecordedPlacement[]): void {
    this.#placements = this.#placements.concat(placements);
    this.#newest = newestFiles(this.#placements);
  }

  recordOf(path: string): IndexedFile<RecordedPlacement> | undefined {
    return this.#newest.get(pathKey(path));
  }

  verdictOn(file: TreeFile): FileVerdict {
    const { path, size, mtimeMs, ctimeMs } = file;
    const record = this.recordOf(path);
    if (record && record.file[1] === size && record.file[2] === mtimeMs) {
      if (this.#withdrawn.has(record.placement.key)) {
        return "withdrawn";
      }
      if ((record.file[3] ?? ctimeMs) === ctimeMs) {
        return "archived";
      }
    }
    return this.purged.isUntouched(file) ? "purged" : "new";
  }
}
