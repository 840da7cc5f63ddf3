// New uploads: checking the requests, then queueing and running them.

import { existsSync } from "node:fs";
import type { Catalog } from "../../catalog/catalog.ts";
import { findDataset } from "../../catalog/datasets.ts";
import type { Job, JobRequest } from "../../journal/job.ts";
import type { Acquisition, FrameSummary } from "../../model/dataset.ts";
import { checkId, checkProject, idStem, withSerial } from "../../model/dataset-id.ts";
import { InputError, UnreachableError } from "../../model/errors.ts";
import { type Failure, failureOf } from "../../model/failure.ts";
import { inShard, type Shard } from "../../model/shard.ts";
import { isS3 } from "../../model/store-location.ts";
import { localClockTime } from "../../model/time.ts";
import { isFolder } from "../../sources/file-tree.ts";
import { planSource } from "../../sources/plan.ts";
import { compileSchema } from "../../sources/schema.ts";
import type { Vault } from "../vault/vault.ts";
import { firstSerial, unusedId } from "./new-id.ts";
import { checkMayUpload } from "./preflight.ts";
import { parentsFirst, type UploadResult, work } from "./queue.ts";
import { isOutdated, isSealed, renew } from "./renew.ts";

export interface UploadRequest {
  id?: string;
  request: JobRequest;
  /** Names a batch's row in messages. */
  where?: string;
}

export interface UploadOptions {
  wait?: boolean;
  shard?: Shard;
  onOutcome?: (outcome: UploadResult) => void;
}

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

function located<T>(where: string | undefined, check: () => T): T {
  try {
    return check();
  } catch (error) {
    throw error instanceof InputError && where
      ? new InputError(`${where}: ${error.message}`, { cause: error })
      : error;
  }
}

/** A parent that cannot be looked up now is looked up before the commit. */
async function lacksParent(vault: Vault, parent: string): Promise<string | undefined> {
  if (vault.journal.find(parent)) {
    return undefined;
  }
  try {
    const catalog = await vault.catalog({ create: true });
    return (await findDataset(catalog, parent)) ? undefined : catalog.label;
  } catch (error) {
    if (error instanceof InputError) {
      throw error;
    }
    return undefined;
  }
}

/**
 * Checks everything that can be checked without reading an image, and gives this shard's share,
 * parents first.
 */
async function admit(
  vault: Vault,
  all: readonly UploadRequest[],
  shard: Shard | undefined,
): Promise<UploadRequest[]> {
  const byId = new Map<string, UploadRequest>();
  for (const wanted of all) {
    const { id, request, where } = wanted;
    located(where, () => {
      const earlier = id === undefined ? undefined : byId.get(checkId(id));
      if (earlier) {
        throw new InputError(`${id} is also the ID of ${earlier.where}.`);
      }
      if (id === undefined) {
        checkProject(request.project ?? "");
      } else {
        byId.set(id, wanted);
      }
    });
  }
  const ordered = parentsFirst(
    all,
    ({ id }) => id,
    ({ request }) => request.parent,
  );
  // A family stays on one machine, where a child can wait for its parent.
  const families = new Map<UploadRequest | undefined, number>();
  let roots = 0;
  for (const wanted of ordered) {
    families.set(wanted, families.get(byId.get(wanted.request.parent ?? "")) ?? roots++);
  }
  const mine = ordered.filter((wanted) => inShard(families.get(wanted) ?? 0, shard));

  vault.addressOf();
  for (const { id, request, where } of mine) {
    const { source, parent } = request;
    const catalog =
      parent !== null && !byId.has(parent) ? await lacksParent(vault, parent) : undefined;
    located(where, () => {
      if (catalog) {
        throw new InputError(
          `The parent ${checkId(parent ?? "")} is not in ${catalog}${where ? " or in this batch" : ""}.`,
        );
      }
      const queued = vault.journal.find(id ?? "");
      const stored = queued !== undefined && isSealed(queued);
      if (!stored && isFolder(source.path) && source.asFile) {
        throw new InputError(
          `${source.path} is a folder, and only a file can be stored as it is. Pack it into one first.`,
        );
      }
    });
  }
  const schema = mine[0]?.request.source.schema;
  if (schema) {
    await compileSchema(schema);
  }
  return mine;
}

export async function upload(
  vault: Vault,
  all: readonly UploadRequest[],
  { wait, shard, onOutcome }: UploadOptions = {},
): Promise<UploadResult[]> {
  const destination = vault.destination();
  if (all.some(({ request }) => !request.source.asFile)) {
    vault.pool.warm();
  }
  const mine = await admit(vault, all, shard);
  const { journal } = vault;
  const known = new Set(journal.jobs().map(({ key }) => key));
  const placeholder = ({ project = "" }: JobRequest): string =>
    unusedId(vault, idStem(project, localClockTime(Date.now())), 1);
  const jobs = journal.enqueue(
    mine,
    destination,
    placeholder,
    (job, { source }) => !isOutdated(vault, job, source),
  );
  const requests = new Map(jobs.map((job, index) => [job.key, mine[index]?.request]));
  const fresh = new Set(jobs.map(({ key }) => key).filter((key) => !known.has(key)));
  const renewed = new Set<number>();
  const refresh = async (job: Job): Promise<void> => {
    const request = requests.get(job.key);
    if (request && !renewed.has(job.key)) {
      await renew(vault, job, request, destination);
    }
    renewed.add(job.key);
  };
  return work(vault, jobs, { wait, fresh, refresh, onOutcome });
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
  const location = vault.locationOf();
  if (isS3(location)) {
    await vault.store(location, { write: false }).catch(unlessAway);
  } else if (location !== vault.defaultStore && !existsSync(location)) {
    unlessAway(new UnreachableError(`The store ${location} does not exist.`));
  }
  const { file } = vault.destination().catalog;
  const catalog = file && !existsSync(file) ? undefined : await vault.catalog().catch(unlessAway);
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
      const { plan, warnings } = await planSource(request.source, {
        signal: vault.signal,
        onEntries: () => {},
      });
      for (const warning of warnings) {
        vault.warn(warning);
      }
      const id =
        given ?? withSerial(idStem(request.project ?? "", plan.time), firstSerial(vault, plan));
      const exists = catalog && (await findDataset(catalog, id));
      const { bytes, frames, metadata } = plan;
      const acquisition = metadata.framevault as Acquisition;
      results.push({
        id,
        source,
        status: exists ? "exists" : "planned",
        files: frames?.nbr_frames ?? 1,
        bytes,
        frames,
        acquisition,
      });
    } catch (error) {
      vault.signal.throwIfAborted();
      results.push({ id: given ?? null, source, status: "failed", error: failureOf(error) });
    }
  }
  return results;
}
