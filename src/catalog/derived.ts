// Finding the datasets that were derived from one.

import * as v from "valibot";
import { acquisitionOf } from "../model/dataset.ts";
import type { Derivation, DerivationKind } from "../model/derivation.ts";
import { DERIVATION } from "../model/validate.ts";
import { textOrder } from "../text/words.ts";
import type { Catalog } from "./catalog.ts";
import type { CatalogedDataset, OpenDataset } from "./datasets.ts";
import { findDataset } from "./datasets.ts";
import { hiddenKeys } from "./status.ts";

export interface DerivedDataset {
  id: string;
  derivation: Derivation;
}

interface Row {
  key: number;
  id: string;
  record: string;
}

/** It leaves out those that are withdrawn, and the kinds of a later release. */
async function visible(catalog: Catalog, rows: readonly Row[]): Promise<DerivedDataset[]> {
  const hidden = rows.length > 0 ? await hiddenKeys(catalog) : new Set();
  return rows
    .flatMap(({ key, id, record }) => {
      const { success, output } = v.safeParse(DERIVATION, JSON.parse(record));
      return success && !hidden.has(key) ? [{ id, derivation: output }] : [];
    })
    .sort((a, b) => textOrder(a.id, b.id));
}

export async function derivedChildren({
  catalog,
  dataset,
}: OpenDataset): Promise<DerivedDataset[]> {
  return visible(catalog, await catalog.run<Row>("derivedChildren", [dataset.key]));
}

/** Names that differ only in case would be one folder on Windows. */
export function isNamed({ derivation }: DerivedDataset, name: string): boolean {
  return derivation.name.toLowerCase() === name.normalize("NFC").toLowerCase();
}

/** One for each kind and name: that which no other replaces. */
export function currentAmong(children: readonly DerivedDataset[]): DerivedDataset[] {
  const replaced = new Set(children.map(({ derivation }) => derivation.replaces));
  const current = new Map<string, DerivedDataset>();
  for (const child of children.filter(({ id }) => !replaced.has(id))) {
    current.set(`${child.derivation.kind} ${child.derivation.name.toLowerCase()}`, child);
  }
  return [...current.values()];
}

export async function currentChildren(
  opened: OpenDataset,
  kind: DerivationKind,
): Promise<DerivedDataset[]> {
  return currentAmong(await derivedChildren(opened)).filter(
    ({ derivation }) => derivation.kind === kind,
  );
}

/** Those that have the dataset among their inputs, withdrawn or not. */
export async function dependentIds(catalog: Catalog, id: string): Promise<string[]> {
  return (await catalog.run<Row>("derivedWith", [id])).map((row) => row.id);
}

/** The current alignments of other datasets to this one. */
export async function alignmentsTo({ catalog, dataset }: OpenDataset): Promise<DerivedDataset[]> {
  const found: DerivedDataset[] = [];
  for (const { id, derivation } of await visible(
    catalog,
    await catalog.run<Row>("derivedWith", [dataset.id]),
  )) {
    const moved =
      derivation.inputs.reference === dataset.id &&
      (await findDataset(catalog, derivation.inputs.frames));
    if (moved) {
      found.push(
        ...(await currentChildren({ catalog, dataset: moved }, "alignment")).filter(
          (own) => own.id === id,
        ),
      );
    }
  }
  return found;
}

export async function derivedKeys(catalog: Catalog): Promise<Set<number>> {
  return new Set(await catalog.column("derivedKeys"));
}

/** The datasets that this one was derived from, step by step, beginning with the one that was acquired. */
export async function ancestorsOf({ catalog, dataset }: OpenDataset): Promise<CatalogedDataset[]> {
  const line: CatalogedDataset[] = [];
  for (let child = dataset; acquisitionOf(child).derivation && child.parent;) {
    const parent = await findDataset(catalog, child.parent);
    if (!parent || line.some(({ id }) => id === parent.id)) {
      break;
    }
    line.unshift(parent);
    child = parent;
  }
  return line;
}
