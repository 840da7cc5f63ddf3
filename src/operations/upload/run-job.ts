// One upload, from wherever it stands to its commit.

import { hostname } from "node:os";
import { dataFiles } from "../../archive/claim.ts";
import { placeIn } from "../../archive/copy-locations.ts";
import {
  adoptionKey,
  confirmManifest,
  draftManifest,
  type Manifest,
  manifestEntries,
  readManifest,
  sealManifest,
} from "../../archive/manifest.ts";
import { encodeRecord } from "../../archive/record.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { commitDataset, ParentMissingError } from "../../catalog/commit.ts";
import { type CatalogedDataset, findDataset, requireDataset } from "../../catalog/datasets.ts";
import type { Job, Plan } from "../../journal/job.ts";
import { type Dataset, type EntryPages, eachEntry } from "../../model/dataset.ts";
import { idTime } from "../../model/dataset-id.ts";
import { DamageError, InputError, UnreachableError } from "../../model/errors.ts";
import { storableJson, storableText } from "../../model/json.ts";
import type { Store } from "../../stores/store.ts";
import { changeNotes } from "../notes/change.ts";
import { updateCache } from "../vault/cached.ts";
import type { Vault } from "../vault/vault.ts";
import { checkNotAdopted, removeFiles, unseal } from "./cancel.ts";
import { checkClaim, claimFolder, IdTakenError } from "./claim-folder.ts";
import { acceptDuplicate, acceptExisting } from "./existing.ts";
import { catalogOf, folderOfJob, storeOf } from "./job-places.ts";
import { chooseId, findDuplicate } from "./new-id.ts";
import { checkAtRest, currentPlan, isSameData } from "./plan-job.ts";
import { checkEncoding, checkMayUpload } from "./preflight.ts";
import { isSealed } from "./renew.ts";
import { reconcile, transferFiles } from "./transfer.ts";

export type UploadStatus = "uploaded" | "already_uploaded";

function datasetOf(job: Job, plan: Plan): Dataset {
  const { source, description, microscope, parent } = job.request;
  const text = (value: string | null): string | null => value && storableText(value);
  const upload = {
    token: job.token,
    fingerprint: plan.fingerprint,
    source: JSON.parse(storableJson(source)),
    host: hostname(),
  };
  return {
    id: job.id,
    description: text(description),
    microscope: text(microscope),
    date_time: idTime(job.id),
    parent,
    storage_dir: folderOfJob(job),
    metadata_json: plan.metadata,
    frames: plan.frames,
    upload: { ...upload, uploaded_at: new Date().toISOString() },
  };
}

function* textsOf(vault: Vault, job: Job, plan: Plan): Generator<string> {
  yield JSON.stringify([job.id, job.request, job.destination.store, plan.metadata]);
  yield* vault.journal.texts(job);
}

/**
 * Finds out what would stop the commit before hours of transfer do. Undefined if the catalog is out
 * of reach.
 */
async function consult(
  vault: Vault,
  job: Job,
  plan: Plan,
): Promise<{ catalog: Catalog; existing?: CatalogedDataset } | undefined> {
  try {
    const catalog = await catalogOf(vault, job);
    if (catalog.format === 0) {
      await catalog.refresh();
    }
    const existing = await findDataset(catalog, job.id);
    if (existing) {
      return { catalog, existing };
    }
    const { parent } = job.request;
    if (parent !== null && !vault.journal.find(parent) && !(await findDataset(catalog, parent))) {
      throw new InputError(`The parent ${parent} of ${job.id} is not in ${catalog.label}.`);
    }
    await checkMayUpload(catalog);
    await checkEncoding(catalog, job.id, textsOf(vault, job, plan));
    await catalog.prepare();
    return { catalog };
  } catch (error) {
    if (error instanceof UnreachableError) {
      return undefined;
    }
    throw error;
  }
}

async function seal(vault: Vault, job: Job, plan: Plan, store: Store): Promise<Manifest> {
  await checkAtRest(vault, job, plan);
  const manifest = await draftManifest(
    store,
    job.token,
    datasetOf(job, plan),
    vault.journal.entries(job),
    vault.signal,
  );
  await checkClaim(store, job);
  await sealManifest(store, manifest, { replace: true });
  await checkClaim(store, job);
  await store.sweep(folderOfJob(job), { keepParts: false });
  vault.journal.update(job, { state: "stored" });
  return manifest;
}

/**
 * A finished upload of the same data, by this PC before it lost its journal or by another, needs
 * only its commit.
 */
async function checkSealed(
  vault: Vault,
  job: Job,
  plan: Plan,
  store: Store,
  manifest: Manifest,
): Promise<void> {
  const { id, upload } = manifest.dataset;
  if (
    id !== job.id ||
    !(await isSameData(vault, job, plan, manifest.dataset, manifestEntries(store, manifest)))
  ) {
    throw new IdTakenError(
      `${store.location} already holds other data under ${job.id}, which ${upload?.host ?? "another PC"} uploaded. Choose another ID.`,
    );
  }
  const present = dataFiles(await store.list(folderOfJob(job)), folderOfJob(job));
  for await (const { file_name, size } of eachEntry(manifestEntries(store, manifest))) {
    if (present.get(file_name)?.size === size) {
      continue;
    }
    throw new DamageError(
      `${store.location} holds a finished upload of ${job.id} whose ${file_name} is missing or damaged. Run \`framevault catalog rebuild\`, then \`framevault verify ${job.id} --repair\`.`,
    );
  }
}

async function commit(
  vault: Vault,
  job: Job,
  plan: Plan,
  store: Store,
  manifest: Manifest,
): Promise<UploadStatus> {
  const catalog = await catalogOf(vault, job);
  const ours = manifest.token === job.token && job.storeId !== null;
  const entries = (): EntryPages =>
    ours ? vault.journal.entries(job) : manifestEntries(store, manifest);
  const before = job.state;
  if (ours) {
    vault.journal.update(job, { state: "committing" });
  }
  const confirm = async (): Promise<void> => {
    await confirmManifest(store, manifest);
    if (ours) {
      return;
    }
    const adoption = { token: manifest.token, host: hostname(), catalog: catalog.label };
    await store.put(adoptionKey(folderOfJob(job)), encodeRecord(adoption), { replace: true });
    await store.flush();
  };
  const existing = await commitDataset(catalog, {
    dataset: manifest.dataset,
    entries: entries(),
    place: placeIn(store, true),
    confirm,
  }).catch((error: unknown) => {
    if (!(error instanceof ParentMissingError)) {
      throw error;
    }
    vault.journal.update(job, { state: before });
    const { parent } = manifest.dataset;
    throw parent && vault.journal.find(parent)
      ? new UnreachableError(`${job.id} is stored, and waits for its parent ${parent}.`)
      : error;
  });
  if (existing && existing.upload?.token !== manifest.token) {
    return acceptExisting(vault, job, plan, catalog, existing);
  }
  await updateCache(
    vault,
    catalog,
    job.id,
    { frames: true, entries: entries() },
    job.destination.catalog,
  );
  return "uploaded";
}

/** A stored job needs its source no more, as long as the store still has what the journal says. */
async function stillStored(
  vault: Vault,
  job: Job,
): Promise<{ store: Store; manifest: Manifest } | undefined> {
  const store = await storeOf(vault, job);
  const manifest = await readManifest(store, folderOfJob(job)).catch((error: unknown) =>
    error instanceof DamageError ? undefined : Promise.reject(error),
  );
  const { lost } = await reconcile(vault, job, store);
  if (lost === 0 && manifest?.token === job.token) {
    return checkClaim(store, job).then(() => ({ store, manifest }));
  }
  vault.journal.update(job, { state: "claimed" });
  return undefined;
}

/**
 * The journal may not have heard that the manifest was written. Other data may replace it only if
 * nobody committed it.
 */
async function reopen(
  job: Job,
  plan: Plan,
  store: Store,
  catalog: Catalog | undefined,
): Promise<void> {
  const manifest = await readManifest(store, folderOfJob(job)).catch((error: unknown) =>
    error instanceof DamageError ? undefined : Promise.reject(error),
  );
  if (manifest?.token !== job.token || manifest.dataset.upload?.fingerprint === plan.fingerprint) {
    return;
  }
  await checkNotAdopted(job, store);
  if (!catalog) {
    throw new UnreachableError(
      `${job.id} is stored as its source was earlier and may be committed, so nothing is replaced until the catalog can say.`,
    );
  }
  if (!(await unseal(catalog, job, store))) {
    throw new IdTakenError(
      `Another PC has just committed ${job.id} as its source was earlier. Choose another ID.`,
    );
  }
}

async function advance(vault: Vault, job: Job): Promise<UploadStatus> {
  const storedPlan = isSealed(job) ? vault.journal.plan(job) : undefined;
  if (storedPlan) {
    const seen = await consult(vault, job, storedPlan);
    if (seen?.existing) {
      return acceptExisting(vault, job, storedPlan, seen.catalog, seen.existing);
    }
    const stored = await stillStored(vault, job);
    if (stored) {
      return commit(vault, job, storedPlan, stored.store, stored.manifest);
    }
  }

  if (!job.request.source.asFile) {
    vault.pool.warm();
  }
  const plan = await currentPlan(vault, job);
  if (job.state === "new") {
    chooseId(vault, job, plan);
  }
  const seen = await consult(vault, job, plan);
  const duplicate =
    seen && job.storeId === null ? await findDuplicate(vault, job, plan, seen.catalog) : undefined;
  if (seen && duplicate) {
    const ending = await acceptDuplicate(vault, job, { catalog: seen.catalog, dataset: duplicate });
    job.id = duplicate.id;
    return ending;
  }
  if (seen?.existing) {
    return acceptExisting(vault, job, plan, seen.catalog, seen.existing);
  }

  const store = await storeOf(vault, job);
  const sealed = await claimFolder(vault, job, plan, store, seen !== undefined);
  if (sealed) {
    await checkSealed(vault, job, plan, store, sealed);
  } else {
    await reopen(job, plan, store, seen?.catalog);
    await transferFiles(vault, job, plan, store);
  }
  return commit(vault, job, plan, store, sealed ?? (await seal(vault, job, plan, store)));
}

const MOST_NEW_IDS = 100;

/** The caller holds the job's lock, and removes the job when this resolves. */
export async function runJob(vault: Vault, job: Job): Promise<UploadStatus> {
  for (let tries = 1; ; tries++) {
    try {
      const ending = await advance(vault, job);
      const { notes = [] } = job.request;
      if (ending === "uploaded" && notes.length > 0) {
        const catalog = await catalogOf(vault, job);
        await changeNotes(
          vault,
          { catalog, dataset: await requireDataset(catalog, job.id) },
          () => notes,
          job,
        );
      }
      return ending;
    } catch (error) {
      if (
        !(error instanceof IdTakenError) ||
        job.request.project === undefined ||
        tries === MOST_NEW_IDS
      ) {
        throw error;
      }
      // The ID was ours to make, so another will do.
      if (job.storeId !== null) {
        await removeFiles(vault, job, await storeOf(vault, job), await catalogOf(vault, job));
      }
      chooseId(vault, job, vault.journal.plan(job) as Plan);
    }
  }
}
