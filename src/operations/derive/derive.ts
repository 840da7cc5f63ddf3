// What every derivation does: look for an earlier result, make the new one, and commit it.

import type { Vault } from "../../archive/vault.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { requireDataset } from "../../catalog/datasets.ts";
import type { DerivedDataset } from "../../catalog/derived.ts";
import { currentChildren, isNamed } from "../../catalog/derived.ts";
import { completeCopy } from "../../jobs/complete-copy.ts";
import { checkMayUpload } from "../../jobs/preflight.ts";
import type { Derivation } from "../../model/derivation.ts";
import { InputError } from "../../model/errors.ts";
import type { DeriveResult } from "./commit.ts";
import { commitStage, finishQueued } from "./commit.ts";
import { Stage } from "./stage.ts";

export interface Work {
  parent: OpenDataset;
  derivation: Derivation;
  overwrite?: boolean;
}

function resultOf(
  { id, derivation }: DerivedDataset,
  status: DeriveResult["status"],
): DeriveResult {
  const { inputs, kind, name, method } = derivation;
  return { id, parent: inputs.frames, kind, name, status, method };
}

export async function findNamesake({
  parent,
  derivation,
}: Work): Promise<DerivedDataset | undefined> {
  return (await currentChildren(parent, derivation.kind)).find((child) =>
    isNamed(child, derivation.name),
  );
}

/** People delete their masks on the word "already", so a row in the catalog is not enough. */
export async function acceptEarlier(
  vault: Vault,
  { catalog }: OpenDataset,
  earlier: DerivedDataset,
  resumed: string | undefined,
): Promise<DeriveResult> {
  if (earlier.id !== resumed) {
    const dataset = await requireDataset(catalog, earlier.id);
    await completeCopy(
      { archive: vault, location: vault.stores.locationOf() },
      { catalog, dataset },
    );
  }
  return resultOf(earlier, earlier.id === resumed ? "derived" : "already_derived");
}

/** Refuses before the work what would be refused after it. */
export async function checkMayDerive(
  { parent: { catalog, dataset }, derivation, overwrite }: Work,
  earlier: DerivedDataset | undefined,
): Promise<void> {
  if (earlier && !overwrite) {
    const { kind, name } = derivation;
    const what = kind === name ? `its ${kind}` : `the ${kind} ${earlier.derivation.name}`;
    throw new InputError(
      `${dataset.id} has ${what} already, in ${earlier.id}. ${kind === name ? "Add" : "Choose another name, or add"} --overwrite to replace it. The earlier one stays in the archive.`,
    );
  }
  if (!catalog.isCache) {
    await checkMayUpload(catalog);
  }
}

/** `make` fills the stage. It is not called if the same work has been done before. */
export function derive(
  vault: Vault,
  work: Work,
  make: (stage: Stage) => Promise<void>,
): Promise<DeriveResult> {
  const { parent } = work;
  return Stage.use(vault, work.derivation.key, async (stage) => {
    const resumed = await finishQueued(vault, stage, work.derivation.kind);
    await stage.clear();
    const earlier = await findNamesake(work);
    if (earlier?.derivation.key === work.derivation.key) {
      return acceptEarlier(vault, parent, earlier, resumed);
    }
    await checkMayDerive(work, earlier);
    await make(stage).catch(async (error: unknown) => {
      await stage.clear();
      throw error;
    });
    const derivation = { ...work.derivation, replaces: earlier?.id };
    return resultOf(
      { id: await commitStage(vault, parent.dataset, derivation, stage), derivation },
      "derived",
    );
  });
}
