import { existsSync } from "node:fs";
import type { Vault } from "../../archive/vault.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import type { CatalogedDataset } from "../../catalog/datasets.ts";
import { findDataset } from "../../catalog/datasets.ts";
import { DatasetSource } from "../../catalog/source.ts";
import { ownerOf } from "../../jobs/job-run.ts";
import { firstSerial } from "../../jobs/new-id.ts";
import { checkMayUpload } from "../../jobs/preflight.ts";
import type { Acquisition, FrameSummary } from "../../model/dataset.ts";
import { idStem, withSerial } from "../../model/dataset-id.ts";
import { UnreachableError } from "../../model/errors.ts";
import type { Failure } from "../../model/failure.ts";
import { failureOf } from "../../model/failure.ts";
import type { Shard } from "../../model/shard.ts";
import { isS3 } from "../../model/store-location.ts";
import { planSource } from "../../sources/plan.ts";
import type { UploadRequest } from "./admit.ts";
import { admit } from "./admit.ts";

export interface DryRunResult {
  id: string | null;
  source: string;
  status: "planned" | "exists" | "failed";
  files?: number;
  bytes?: number;
  frames?: FrameSummary | null;
  acquisition?: Acquisition;
  error?: Failure;
}

/**
 * Throws what would refuse a real upload. One that is only out of reach would be queued, so that is
 * a warning.
 */
async function tryDestination(vault: Vault): Promise<Catalog | undefined> {
  const unlessAway = (error: unknown): undefined => {
    if (!(error instanceof UnreachableError)) {
      throw error;
    }
    vault.warn(`${error.message} An upload would be queued.`);
  };
  const location = vault.stores.locationOf();
  if (isS3(location)) {
    await vault.stores.open(location, { write: false }).catch(unlessAway);
  } else if (location !== vault.stores.defaultLocation && !existsSync(location)) {
    unlessAway(new UnreachableError(`The store ${location} does not exist.`));
  }
  const { file } = vault.destination().catalog;
  const catalog =
    file && !existsSync(file) ? undefined : await vault.catalogs.open().catch(unlessAway);
  if (catalog) {
    await checkMayUpload(catalog);
  }
  return catalog;
}

/** Reads the sources as an upload would, and writes nothing. */
export async function dryRun(
  vault: Vault,
  all: readonly UploadRequest[],
  shard?: Shard,
): Promise<DryRunResult[]> {
  const results: DryRunResult[] = [];
  const catalog = await tryDestination(vault);
  for (const { id: given, request } of await admit(vault, all, shard)) {
    const source = request.source.path;
    try {
      let id = given;
      let stored: readonly CatalogedDataset[] = [];
      for (let series = 0, count = 1; series < count; series++) {
        const { plan, warnings } = await planSource(
          { ...request.source, series },
          { signal: vault.signal, onFiles() {} },
        );
        for (const warning of warnings) {
          vault.warn(warning);
        }
        id ??= withSerial(
          idStem(request.project ?? "", plan.time),
          firstSerial(ownerOf(vault.home), plan),
        );
        let dataset = catalog && (await findDataset(catalog, id));
        if (series === 0) {
          stored = catalog && dataset ? (await DatasetSource.of({ catalog, dataset })).series : [];
        } else if (stored[series]) {
          dataset = stored[series];
          id = dataset?.id ?? id;
        } else {
          do {
            id = withSerial(id.slice(0, -4), Number(id.slice(-4)) + 1);
            dataset = catalog && (await findDataset(catalog, id));
          } while (dataset);
        }
        const { bytes, frames, metadata } = plan;
        const acquisition = metadata.framevault as Acquisition;
        results.push({
          id,
          source,
          status: dataset ? "exists" : "planned",
          files: frames?.nbr_frames ?? 1,
          bytes,
          frames,
          acquisition,
        });
        count = acquisition.series?.count ?? 1;
      }
    } catch (error) {
      vault.signal.throwIfAborted();
      results.push({ id: given ?? null, source, status: "failed", error: failureOf(error) });
    }
  }
  return results;
}
