// Recording where a dataset's original files lie on this PC.

import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import type { Catalog } from "../../catalog/catalog.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import type { RecordedPlacement } from "../../catalog/placements.ts";
import { addPlacement, placementsAround, seatOf } from "../../catalog/placements.ts";
import { checkNotWithdrawn } from "../../catalog/standing.ts";
import type { PlacedFile, Placement, Probe } from "../../model/placement.ts";
import { keyOfName, newestFiles } from "../../model/placement.ts";
import type { SourceItems } from "../../model/plan.ts";
import type { JobPlaces } from "../notes/change.ts";
import { spreadChange } from "../notes/change.ts";
import type { Vault } from "../vault/vault.ts";

export interface PlacementDraft {
  id: string;
  path: string;
  whole: boolean;
  source: SourceItems;
  /** For each of the source's items. */
  ctimes?: readonly (number | null)[];
  /** The names among the dataset's originals, by the source's own. None are needed where they are equal. */
  stored?: ReadonlyMap<string, string>;
  probes?: Probe[];
}

export function placementFrom(draft: PlacementDraft, host: string, at: string): Placement {
  const { id, path, whole, source, ctimes = [], stored, probes = [] } = draft;
  const files: PlacedFile[] = [];
  const folders: Placement["folders"] = [];
  for (const [index, item] of source.items.entries()) {
    const { name, mtime_ms } = item;
    if (item.kind === "folder") {
      folders.push([name, mtime_ms]);
      continue;
    }
    const file: PlacedFile = [
      name,
      item.size,
      Number.isNaN(mtime_ms) ? null : mtime_ms,
      ctimes[index] ?? null,
    ];
    const other = stored?.get(name) ?? name;
    if (other !== name) {
      file.push(other);
    }
    files.push(file);
  }
  // A set that was given by one of its files lies all over their folder.
  const isSpread = files.length > 1 && folders.length === 0;
  return {
    id,
    host,
    path: isSpread ? source.base : path,
    base: source.base,
    at,
    whole,
    replaces: [],
    files,
    folders,
    probes: probes.map(([probe, name]) => [probe, stored?.get(name) ?? name]),
  };
}

function bytesOfFiles(files: readonly PlacedFile[]): number {
  return files.reduce((sum, [, size]) => sum + size, 0);
}

/**
 * Loose files are replaced only all together. Two acquisitions that share no more than a sidecar's
 * name are not versions of each other.
 */
function isVersionOf(newer: Placement, keys: ReadonlySet<string>, older: Placement): boolean {
  const shared = older.files.filter(([name]) => keys.has(keyOfName(older, name)));
  if (shared.length === older.files.length) {
    return true;
  }
  const smaller = Math.min(bytesOfFiles(older.files), bytesOfFiles(newer.files));
  return newer.whole && older.whole && shared.length > 0 && 2 * bytesOfFiles(shared) >= smaller;
}

function isKnown(placement: Placement, key: number, around: readonly RecordedPlacement[]): boolean {
  const newest = newestFiles(around);
  return placement.files.every((file) => {
    const known = newest.get(keyOfName(placement, file[0]));
    return known?.placement.key === key && [1, 2, 3].every((at) => known.file[at] === file[at]);
  });
}

/** A clock that was put back must not make the newer look older. */
async function timeAfter(catalog: Catalog, around: readonly Placement[]): Promise<string> {
  const latest = around.reduce((most, { at }) => Math.max(most, Date.parse(at) + 1), 0);
  return new Date(Math.max(latest, Date.parse(await catalog.now()))).toISOString();
}

export interface PlaceOptions extends JobPlaces {
  /** It is a new version of what lay there before. */
  isVersion: boolean;
}

export async function place(
  access: Pick<Vault, "stores" | "catalogs">,
  opened: OpenDataset,
  draft: PlacementDraft,
  options: PlaceOptions,
): Promise<void> {
  const { catalog, dataset } = opened;
  const around = await placementsAround(catalog, draft.path, hostname());
  const placement = placementFrom(draft, hostname(), await timeAfter(catalog, around));
  if (options.isVersion) {
    const keys = new Set(placement.files.map(([name]) => keyOfName(placement, name)));
    const replaced = new Set(around.flatMap(({ replaces }) => replaces));

    const freed = new Set(around.filter((older) => older.freed).map(seatOf));
    placement.replaces = around
      .filter((older) => !freed.has(seatOf(older)))
      .filter((older) => older.key !== dataset.key && !replaced.has(older.id))
      .filter((older) => isVersionOf(placement, keys, older))
      .map(({ id }) => id);
  }
  if (!isKnown(placement, dataset.key, around)) {
    await addPlacement(catalog, dataset, placement, (session) =>
      checkNotWithdrawn(opened, session),
    );
  }
  await spreadChange(access, opened, options);
}

/** Records that these files of a placement are about to be deleted. */
export async function placeFreed(
  access: Pick<Vault, "stores" | "catalogs">,
  opened: OpenDataset,
  { host, path, base, whole, folders }: Placement,
  files: PlacedFile[],
): Promise<void> {
  const { catalog, dataset } = opened;
  const at = await timeAfter(catalog, await placementsAround(catalog, path, host));
  const placement: Placement = {
    id: randomUUID(),
    host,
    path,
    base,
    at,
    whole,
    replaces: [],
    freed: true,
    files,
    folders,
    probes: [],
  };
  await addPlacement(catalog, dataset, placement, (session) => checkNotWithdrawn(opened, session));
  await spreadChange(access, opened);
}
