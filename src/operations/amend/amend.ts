// Correcting a dataset's description, and withdrawing it.

import { isDeepStrictEqual } from "node:util";
import type { DatasetCopy } from "../../archive/copy/dataset-copy.ts";
import { removeOldDescriptions } from "../../archive/records/life-cycle.ts";
import type { SaveResult } from "../../archive/records/sync.ts";
import { author, openToChange, saveToCopies } from "../../archive/records/sync.ts";
import type { Vault } from "../../archive/vault.ts";
import { updateCache } from "../../catalog/cached.ts";
import type { CatalogedDataset, OpenDataset } from "../../catalog/datasets.ts";
import { findDataset, requireDataset } from "../../catalog/datasets.ts";
import { warnOfDerived } from "../../catalog/find-derived.ts";
import { DatasetSource } from "../../catalog/source.ts";
import { saveStatus, statusOfDataset } from "../../catalog/status.ts";
import { checkNotPurged } from "../../catalog/tombstones.ts";
import { InputError, VaultError } from "../../model/errors.ts";
import type { Failure } from "../../model/failure.ts";
import { worstOf } from "../../model/failure.ts";
import { storableText } from "../../model/json.ts";
import type { DatasetStatus, Stamped } from "../../model/status.ts";
import { someOf } from "../../text/words.ts";
import { duplicatesOf, warnOfVersions } from "./relatives.ts";

export interface AmendResult
  extends Pick<DatasetStatus, "description" | "microscope" | "withdrawn"> {
  id: string;
  copies: SaveResult[];
  error?: Failure;
}

type Amendment = Partial<Pick<DatasetStatus, "description" | "microscope" | "withdrawn">>;

/** The catalog first and then each copy. Running it again reaches the copies that were away. */
async function amend(
  vault: Vault,
  { catalog, dataset: { id } }: OpenDataset,
  amendment: (stamp: Stamped, current: DatasetStatus) => Amendment,
  afterwards?: (copy: DatasetCopy) => Promise<void>,
): Promise<AmendResult> {
  await catalog.require("history");
  const stamp = { at: await catalog.now(), by: author() };
  const status = await catalog.transaction(id, async (session) => {
    await checkNotPurged(catalog, id, session);
    const dataset = (await findDataset(catalog, id, session)) as CatalogedDataset;
    const { description, microscope } = dataset;
    const known = await statusOfDataset(catalog, dataset, session);
    const current = { serial: 0, withdrawn: null, ...stamp, ...known, description, microscope };
    const changed = { ...current, ...amendment(stamp, current) };
    if (isDeepStrictEqual(changed, current)) {
      return current;
    }
    const next = { ...changed, ...stamp, serial: current.serial + 1 };
    await saveStatus(catalog, dataset, next, session);
    return next;
  });
  await updateCache(vault.catalogs, catalog, id, { frames: false });
  const opened = { catalog, dataset: await requireDataset(catalog, id) };
  const copies = await saveToCopies(vault, opened, { afterwards });
  const failure = worstOf(copies);
  const { description, microscope, withdrawn } = status;
  return {
    id,
    description,
    microscope,
    withdrawn,
    copies,
    error: failure && {
      kind: failure.kind,
      message: `The catalog has the change to ${id}, but not every copy. ${failure.message} Run this command again when that is mended.`,
    },
  };
}

/** With a `verb`, it says that the source has more series. */
async function seriesToAmend(
  vault: Vault,
  opened: OpenDataset,
  allSeries: boolean,
  verb?: string,
): Promise<readonly CatalogedDataset[]> {
  const family = (await DatasetSource.of(opened)).datasets;
  if (family.length > 1 && !allSeries && verb) {
    vault.warn(
      `${opened.dataset.id} is one of ${family.length} series of its source. --all-series ${verb} them all.`,
    );
  }
  return allSeries ? family : [opened.dataset];
}

async function warnOfRelatives(vault: Vault, opened: OpenDataset): Promise<void> {
  const duplicates = await duplicatesOf(opened);
  if (duplicates.length > 0) {
    vault.warn(
      `Duplicates of ${opened.dataset.id} cannot be restored while it is withdrawn: ${someOf(duplicates)}.`,
    );
  }
  await warnOfVersions(vault, opened);
}

/** An empty text takes the value away. */
export async function edit(
  vault: Vault,
  id: string,
  given: { description?: string; microscope?: string },
  allSeries = false,
): Promise<AmendResult[]> {
  const changes = Object.entries(given).flatMap(([name, value]) =>
    value === undefined ? [] : [[name, storableText(value) || null]],
  );
  if (changes.length === 0) {
    throw new InputError(
      "Give --description or --microscope. `framevault meta set` changes properties.",
    );
  }
  const opened = await openToChange(vault, id);
  if (!(await opened.catalog.may("update", "data_set"))) {
    throw new VaultError(
      `This role may not change datasets in ${opened.catalog.label}. docs/operations.md lists the rights of a curator.`,
    );
  }
  const results: AmendResult[] = [];
  for (const dataset of await seriesToAmend(vault, opened, allSeries, "corrects")) {
    results.push(
      await amend(
        vault,
        { ...opened, dataset },
        () => Object.fromEntries(changes),
        removeOldDescriptions,
      ),
    );
  }
  vault.journal.scrub();
  return results;
}

/** Without a reason, it brings the datasets back. */
export async function withdraw(
  vault: Vault,
  id: string,
  { reason, allSeries }: { reason: string | undefined; allSeries: boolean },
): Promise<AmendResult[]> {
  const opened = await openToChange(vault, id);
  const results: AmendResult[] = [];
  for (const dataset of await seriesToAmend(vault, opened, allSeries, reason && "withdraws")) {
    if (reason !== undefined) {
      await warnOfRelatives(vault, { ...opened, dataset });
      await warnOfDerived(vault, opened.catalog, [dataset.id], "is not withdrawn");
    }
    results.push(
      await amend(vault, { ...opened, dataset }, (stamp, { withdrawn }) => {
        if (reason === undefined) {
          return { withdrawn: null };
        }
        return withdrawn?.reason === reason ? {} : { withdrawn: { ...stamp, reason } };
      }),
    );
  }
  return results;
}
