// The archive's size and health, from the catalog alone.

import { assessArchive } from "../../archive/assess/rule.ts";
import type { Vault } from "../../archive/vault.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { derivedKeys } from "../../catalog/derived.ts";
import type { HealthRow } from "../../catalog/health.ts";
import type { Filter } from "../../catalog/search.ts";
import { search } from "../../catalog/search.ts";
import { hiddenKeys, withdrawnKeys } from "../../catalog/status.ts";
import { firstSeriesKeys } from "../../catalog/versions.ts";
import type { LastIngest } from "../../disk/last-runs.ts";
import { lastRuns } from "../../disk/last-runs.ts";
import type { JobStatus } from "../../jobs/status.ts";
import { status } from "../../jobs/status.ts";
import { idProject } from "../../model/dataset-id.ts";
import type { SampleType } from "../../model/frame.ts";
import { SAMPLE_BYTES } from "../../model/frame.ts";
import { textOrder } from "../../text/words.ts";

export const DIMENSIONS = ["project", "microscope", "user", "month"] as const;
export const CONCERNS = ["damaged", "too_few_copies", "without_originals", "overdue"] as const;

export interface Total {
  datasets: number;
  /** Of one copy of each. */
  bytes: number;
}

/** The name is null for the datasets that have none. */
export type Group = Total & { name: string | null };

export interface ArchiveReport
  extends Total,
    Record<`by_${(typeof DIMENSIONS)[number]}`, Group[]>,
    Record<(typeof CONCERNS)[number], string[]> {
  /** Of all copies together, as far as they are recorded. */
  stored_bytes: number;
  /** Datasets whose size is not recorded, and is taken to be that of their pixels. */
  estimated: number;
  withdrawn: number;
  /** No dataset gives concern, nothing is queued, and each tree's last ingest went well. */
  healthy: boolean;
  queue: JobStatus[];
  ingests: LastIngest[];
}

export interface ReportOptions {
  copies: number;
  /** A copy is overdue once it has not been read for this long. */
  olderThanMs: number;
  filter: Filter;
}

function addTo(groups: Map<string | null, Group>, name: string | null, bytes: number): void {
  const group = groups.get(name);
  if (group) {
    group.datasets++;
    group.bytes += bytes;
  } else {
    groups.set(name, { name, datasets: 1, bytes });
  }
}

async function visibleRows(
  catalog: Catalog,
  all: HealthRow[],
  filter: Filter,
): Promise<HealthRow[]> {
  if (Object.values(filter).some(Boolean)) {
    const keys = new Set((await search(catalog, filter)).map(({ key }) => key));
    return all.filter(({ key }) => keys.has(key));
  }
  const hidden = await hiddenKeys(catalog);
  return hidden.size > 0 ? all.filter(({ key }) => !hidden.has(key)) : all;
}

async function summarize(
  catalog: Catalog,
  options: ReportOptions,
): Promise<Omit<ArchiveReport, "queue" | "ingests" | "healthy">> {
  const since = new Date(
    Math.max(0, Date.parse(await catalog.now()) - options.olderThanMs),
  ).toISOString();
  const { datasets: all, flaws } = await assessArchive(catalog, since);
  const rows = await visibleRows(catalog, all, options.filter);
  const firstOf = await firstSeriesKeys(catalog);
  const heldFamilies = new Set(
    all
      .filter(({ key, hasOriginals }) => hasOriginals && firstOf(key) !== key)
      .map(({ key }) => firstOf(key)),
  );
  const derived = await derivedKeys(catalog);

  const groups = { project: new Map(), microscope: new Map(), user: new Map(), month: new Map() };
  const totals = { datasets: rows.length, bytes: 0, stored_bytes: 0, estimated: 0 };
  const concerns: Pick<ArchiveReport, (typeof CONCERNS)[number]> = {
    damaged: [],
    too_few_copies: [],
    without_originals: [],
    overdue: [],
  };
  for (const row of rows) {
    const { key, id, hasOriginals, isOverdue } = row;
    const bytes =
      row.bytes ?? (row.samples ?? 0) * (SAMPLE_BYTES[row.bit_depth as SampleType] ?? 0);
    totals.bytes += bytes;
    totals.stored_bytes += row.allBytes;
    totals.estimated += Number(typeof row.bytes !== "number");
    addTo(groups.project, idProject(id), bytes);
    addTo(groups.microscope, row.microscope || null, bytes);
    addTo(groups.user, row.user, bytes);
    addTo(groups.month, row.month, bytes);
    if (row.copies - (flaws.get(row)?.length ?? 0) < options.copies) {
      concerns.too_few_copies.push(id);
    }
    if (
      row.samples !== null &&
      !hasOriginals &&
      !derived.has(key) &&
      !heldFamilies.has(firstOf(key))
    ) {
      concerns.without_originals.push(id);
    }
    if (isOverdue) {
      concerns.overdue.push(id);
    }
    if (flaws.get(row)?.includes("damaged")) {
      concerns.damaged.push(id);
    }
  }
  for (const ids of Object.values(concerns)) {
    ids.sort();
  }
  const largestFirst = (own: Map<string | null, Group>): Group[] =>
    [...own.values()].sort((a, b) => b.bytes - a.bytes || textOrder(a.name ?? "", b.name ?? ""));
  return {
    ...totals,
    withdrawn: (await withdrawnKeys(catalog)).size,
    by_project: largestFirst(groups.project),
    by_microscope: largestFirst(groups.microscope),
    by_user: largestFirst(groups.user),
    by_month: largestFirst(groups.month).sort((a, b) => textOrder(b.name ?? "", a.name ?? "")),
    ...concerns,
  };
}

/** Never from the cache, which has not heard of other PCs' checks. */
export async function report(vault: Vault, options: ReportOptions): Promise<ArchiveReport> {
  const summary = await summarize(await vault.catalogs.open(), options);
  const queue = status(vault);
  const ingests = await lastRuns(vault.home);
  return {
    healthy:
      queue.length === 0 &&
      ingests.every(({ status }) => status === "ok") &&
      CONCERNS.every((concern) => summary[concern].length === 0),
    ...summary,
    queue,
    ingests,
  };
}
