// Files whose bytes the archive has already. They are compared with it, and only their place is recorded.

import { randomUUID } from "node:crypto";
import { matchItems } from "../../archive/originals/match.ts";
import type { Originals } from "../../archive/originals/originals.ts";
import { openOriginals } from "../../archive/originals/originals.ts";
import { DatasetReader } from "../../archive/reader.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { NoDatasetError, requireDataset } from "../../catalog/datasets.ts";
import { probed } from "../../catalog/placements.ts";
import { seriesOfSource } from "../../catalog/series.ts";
import { checkNotWithdrawn } from "../../catalog/standing.ts";
import { DamageError, UnreachableError } from "../../model/errors.ts";
import type { IndexedFile, Placement } from "../../model/placement.ts";
import { storedName } from "../../model/placement.ts";
import type { Source } from "../../model/source.ts";
import { nameIn } from "../../sources/file-tree.ts";
import { listItems, pathOfItem } from "../../sources/originals/items.ts";
import { LEAST_PROBED_BYTES, probeOf } from "../../sources/probe.ts";
import { differingFiles } from "../placement/compare.ts";
import type { PlacementDraft } from "../placement/place.ts";
import { place } from "../placement/place.ts";
import type { TreeFile } from "../tree/walk.ts";
import type { Batch, Round } from "./round.ts";
import { hasChanged } from "./round.ts";

/** "unsound" means that a dataset should have had them, and is damaged or withdrawn. */
export type Holding = "held" | "purged" | "unsound" | "unknown";

const MOST_CANDIDATES = 3;

interface Candidate {
  dataset: string;
  /** Each file's name among the dataset's originals. */
  storedNames(originals: Originals): Map<string, string>;
}

async function tryCandidate(
  round: Round,
  { dataset: id, storedNames }: Candidate,
  draft: PlacementDraft,
  files: readonly TreeFile[],
): Promise<Holding> {
  const { vault, ledger, options } = round;
  if (ledger.away) {
    throw new UnreachableError(
      `${draft.path} seems to be in ${id} already. ${ledger.away.message}`,
    );
  }
  const catalog = ledger.catalog as Catalog;
  try {
    const opened = { catalog, dataset: await requireDataset(catalog, id) };
    for (const dataset of await seriesOfSource(opened)) {
      await checkNotWithdrawn({ catalog, dataset });
    }
    const reader = await DatasetReader.open(vault, opened);
    const originals = (await openOriginals(reader)) ?? { items: [] };
    const stored = storedNames(originals);
    const pairs = draft.source.items
      .filter(({ kind }) => kind === "file")
      .map((item) => ({
        path: pathOfItem(draft.source, item),
        stored: stored.get(item.name) ?? "",
      }));
    if ((await differingFiles(reader, originals, pairs)).length > 0 || hasChanged(files)) {
      return "unknown";
    }
    if (!options.dryRun) {
      await place(vault, opened, { ...draft, stored }, { isVersion: true });
    }
  } catch (error) {
    if (error instanceof DamageError) {
      vault.warn(`${draft.path} is stored anew, since ${id} is damaged. ${error.message}`);
    } else if (!(error instanceof NoDatasetError)) {
      throw error;
    }
    return "unsound";
  }
  round.report({ id, source: draft.path, status: "already_uploaded", files: files.length });
  return "held";
}

function draftOf(place: Pick<Source, "path" | "members">, whole: boolean): PlacementDraft {
  const listed = listItems(place, []);
  const { base, items, stamps } = listed;
  const ctimes = items.map((item) => stamps.get(pathOfItem(listed, item))?.ctimeMs ?? null);
  return { id: randomUUID(), path: place.path, whole, source: { base, items }, ctimes };
}

/** For files of which only the times have changed, as after a restore or a change of owner. */
export async function recheck(round: Round, files: readonly TreeFile[]): Promise<Holding> {
  const records = files.map(({ path }) => round.ledger.recordOf(path));
  const placement = records[0]?.placement;
  const fits = (record: (typeof records)[number], at: number): boolean =>
    record?.placement.key === placement?.key &&
    record?.placement.path === placement?.path &&
    record?.file[1] === files[at]?.size;
  if (!placement || !records.every(fits)) {
    return "unknown";
  }
  const { path, whole, dataset } = placement;
  const members =
    path === files[0]?.path ? undefined : files.map((file) => nameIn({ root: path }, file.path));
  const draft = draftOf({ path, members }, whole);
  const storedNames = (): Map<string, string> =>
    new Map(
      files.map((file, at) => [
        nameIn({ root: draft.source.base }, file.path),
        storedName((records[at] as IndexedFile<Placement>).file),
      ]),
    );
  return tryCandidate(round, { dataset, storedNames }, draft, files);
}

/** For files that are the same as others, wherever those lay. */
export async function findElsewhere(
  round: Round,
  where: Pick<Source, "path" | "members">,
  { files, whole }: Batch,
): Promise<Holding> {
  const { catalog, purged } = round.ledger;
  const draft = draftOf(where, whole);
  const { items } = draft.source;
  const [probe, only] = probeOf(draft.source);
  let holding: Holding = "unknown";
  for (const { dataset, stored } of (catalog ? await probed(catalog, probe) : []).slice(
    -MOST_CANDIDATES,
  )) {
    const storedNames = (originals: Originals): Map<string, string> =>
      only
        ? new Map([[only, stored]])
        : new Map(
            matchItems(items, originals.items).map(({ item, original }) => [
              item.name,
              original?.name ?? "",
            ]),
          );
    const found = await tryCandidate(round, { dataset, storedNames }, draft, files);
    if (found === "held") {
      return found;
    }
    holding = found === "unsound" ? found : holding;
  }
  // Small files are alike too often for that to mean anything.
  const bytes = files.reduce((sum, { size }) => sum + size, 0);
  const isSuspect = purged.hasProbe(probe) && (whole || bytes >= LEAST_PROBED_BYTES);
  return isSuspect && (await purged.hasContent(files, round.vault.signal)) ? "purged" : holding;
}
