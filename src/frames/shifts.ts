// The file that an alignment is, and the overlap that follows from it.

import * as v from "valibot";
import { DatasetReader, frameShape } from "../archive/reader.ts";
import type { Vault } from "../archive/vault.ts";
import { openDataset } from "../catalog/cached.ts";
import type { OpenDataset } from "../catalog/datasets.ts";
import type { DerivedDataset } from "../catalog/derived.ts";
import { alignmentsTo, currentChildren } from "../catalog/derived.ts";
import type { FileEntry } from "../model/dataset.ts";
import type { Shift } from "../model/derivation.ts";
import { DamageError, InputError } from "../model/errors.ts";
import { sortedDistinct } from "../model/numbers.ts";
import { COUNT, NULLABLE_TEXT, validateJson } from "../model/validate.ts";
import { someOf } from "../text/words.ts";
import type { Adjustment, DatasetView } from "./dataset-view.ts";

const SHIFTS = v.object({
  shifts: v.array(
    v.object({
      position: COUNT,
      well: NULLABLE_TEXT,
      /** Null where the match is weak. */
      dx: v.nullable(v.pipe(v.number(), v.safeInteger())),
      dy: v.nullable(v.pipe(v.number(), v.safeInteger())),
      correlation: v.number(),
      weak: v.boolean(),
    }),
  ),
});

export type PositionShift = v.InferOutput<typeof SHIFTS>["shifts"][number];

export async function readShifts(vault: Vault, id: string): Promise<PositionShift[]> {
  const opened = await openDataset(vault.catalogs, id);
  const reader = await DatasetReader.open(vault, opened);
  const bytes = await reader.file(opened.dataset.files[0] as FileEntry);
  return validateJson(
    SHIFTS,
    bytes.toString(),
    (fault) => new DamageError(`The shifts of ${id} cannot be read: ${fault}.`),
  ).shifts;
}

/** The dataset's own alignment and those of the other cycles, or else those that have it as their reference. */
async function alignmentsFor(
  vault: Vault,
  opened: OpenDataset,
  others: readonly string[],
): Promise<DerivedDataset[]> {
  const { id } = opened.dataset;
  const alignmentOf = async (each: string): Promise<DerivedDataset | undefined> =>
    (await currentChildren(await openDataset(vault.catalogs, each), "alignment"))[0];
  const own = await alignmentOf(id);
  const found = own ? [own] : others.length > 0 ? [] : await alignmentsTo(opened);
  const reference = own?.derivation.inputs.reference ?? id;
  const followers = own
    ? (await alignmentsTo(opened))
        .map(({ derivation }) => derivation.inputs.frames)
        .filter((each) => each !== reference)
    : [];
  if (followers.length > 0) {
    vault.warn(
      `${id} is aligned to ${reference}, so it does not lie on the export of ${someOf(followers)}. Align those to ${reference} too.`,
    );
  }
  for (const other of new Set(others)
    .values()
    .filter((each) => each !== id && each !== reference)) {
    const alignment = await alignmentOf(other);
    if (alignment?.derivation.inputs.reference !== reference) {
      throw new InputError(`${other} is not aligned to ${reference}.`);
    }
    found.push(alignment);
  }
  if (found.length === 0) {
    throw new InputError(
      `${id} has no alignment. Run \`framevault derive alignment ${id} --to REFERENCE\` first.`,
    );
  }
  if (found.length > 1 && others.length === 0) {
    vault.warn(
      `${id} is cropped to its overlap with ${someOf(found.map(({ derivation }) => derivation.inputs.frames))}. Export each of those with --align-with and the others, for the same crop.`,
    );
  }
  return found;
}

async function shiftsAt(
  vault: Vault,
  { id, derivation }: DerivedDataset,
  positions: readonly number[],
): Promise<{ shifts: Map<number, Shift>; weak: number[] }> {
  const known = new Map((await readShifts(vault, id)).map((shift) => [shift.position, shift]));
  const lacking = positions.filter((position) => !known.has(position));
  if (lacking.length > 0) {
    throw new InputError(
      `The alignment ${id} has no shift for position ${someOf(lacking)}. Select the others.`,
    );
  }
  const weak = positions.filter((position) => known.get(position)?.weak);
  if (weak.length > 0) {
    vault.warn(
      `${derivation.inputs.frames} has only a weak match at position ${someOf(weak)}, which is not aligned.`,
    );
  }
  const shiftOf = (position: number): Shift => ({
    dx: known.get(position)?.dx ?? 0,
    dy: known.get(position)?.dy ?? 0,
  });
  return { shifts: new Map(positions.map((position) => [position, shiftOf(position)])), weak };
}

/** The part of the reference that every cycle has at every selected position. A crop counts in the reference's pixels. */
export async function overlapOf(
  vault: Vault,
  view: DatasetView,
  others: readonly string[],
): Promise<Pick<Adjustment, "box" | "shifts"> & { ids: string[]; unaligned: number[] }> {
  const { reader, outline, box } = view;
  const frame = frameShape(reader.dataset);
  const alignments = await alignmentsFor(vault, reader, others);
  const edges = { left: box.x, top: box.y, right: box.x + box.width, bottom: box.y + box.height };
  let own: Map<number, Shift> | undefined;
  let unaligned: number[] = [];
  for (const alignment of alignments) {
    const { shifts, weak } = await shiftsAt(vault, alignment, view.indices("position"));
    unaligned = unaligned.concat(weak);
    own = alignment.derivation.inputs.frames === outline.name ? shifts : own;
    for (const { dx, dy } of shifts.values()) {
      edges.left = Math.max(edges.left, -dx);
      edges.top = Math.max(edges.top, -dy);
      edges.right = Math.min(edges.right, frame.width - dx);
      edges.bottom = Math.min(edges.bottom, frame.height - dy);
    }
  }
  const { left, top, right, bottom } = edges;
  if (left >= right || top >= bottom) {
    throw new InputError(
      `No part of the selection of ${outline.name} lies in every cycle at every position. Select fewer positions.`,
    );
  }
  return {
    box: { x: left, y: top, width: right - left, height: bottom - top },
    shifts: own,
    ids: alignments.map(({ id }) => id),
    unaligned: sortedDistinct(unaligned),
  };
}
