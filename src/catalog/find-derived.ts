// The derived datasets that a command names, or needs.

import { acquisitionOf } from "../model/dataset.ts";
import { InputError } from "../model/errors.ts";
import { someOf, suggest } from "../text/words.ts";
import type { Catalog } from "./catalog.ts";
import type { OpenDataset } from "./datasets.ts";
import { findDataset } from "./datasets.ts";
import type { DerivedDataset } from "./derived.ts";
import { ancestorsOf, currentAmong, currentChildren, derivedChildren, isNamed } from "./derived.ts";

/** By name among the dataset's own, or by ID among those of anything that was derived from it. */
export async function findLabels(
  opened: OpenDataset,
  wanted: string | undefined,
): Promise<DerivedDataset> {
  const { catalog, dataset } = opened;
  const own = await currentChildren(opened, "labels");
  const named = wanted === undefined ? own : own.filter((child) => isNamed(child, wanted));
  if (named.length === 1) {
    return named[0] as DerivedDataset;
  }
  const other = wanted === undefined ? undefined : await findDataset(catalog, wanted);
  const derivation = other && acquisitionOf(other).derivation;
  if (other && derivation?.kind === "labels") {
    const ancestors = await ancestorsOf({ catalog, dataset: other });
    if (!ancestors.some(({ id }) => id === dataset.id)) {
      throw new InputError(`The labels ${other.id} do not come from ${dataset.id}.`);
    }
    return { id: other.id, derivation };
  }
  const names = own.map((child) => child.derivation.name);
  if (names.length === 0) {
    throw new InputError(`${dataset.id} has no labels. \`framevault derive labels\` adds some.`);
  }
  throw new InputError(
    wanted === undefined
      ? `${dataset.id} has the labels ${someOf(names)}. Choose with --labels.`
      : `${dataset.id} has no labels ${wanted}. ${suggest(wanted, names)}`,
  );
}

export async function findIllumination(opened: OpenDataset): Promise<DerivedDataset> {
  const [found] = await currentChildren(opened, "illumination");
  if (!found) {
    const { id } = opened.dataset;
    throw new InputError(
      `${id} has no illumination statistics. Run \`framevault derive illumination ${id}\` first.`,
    );
  }
  return found;
}

/** For a command that takes datasets by their IDs, where one might expect their derived data to go along. */
export async function warnOfDerived(
  { warn }: { warn(message: string): void },
  catalog: Catalog,
  ids: readonly string[],
  fate: string,
): Promise<void> {
  for (const id of ids) {
    const dataset = await findDataset(catalog, id);
    const others = currentAmong(dataset ? await derivedChildren({ catalog, dataset }) : []).filter(
      (child) => !ids.includes(child.id),
    );
    if (others.length > 0) {
      warn(
        `What was derived from ${id} has IDs of its own, and ${fate}: ${someOf(others.map((child) => child.id))}.`,
      );
    }
  }
}
