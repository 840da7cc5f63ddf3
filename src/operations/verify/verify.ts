// Choosing which copies to check, and in which order.
import type { Catalog } from "../../catalog/catalog.ts";
import { type Copy, copiesByDataset, copiesOf, knownDamage, type Level, lastCheck } from "../../catalog/copies.ts";
import { requireDataset } from "../../catalog/datasets.ts";
import { sha256 } from "../../formats/checksum.ts";
import { tryLock } from "../../journal/lock.ts";
import { VaultError } from "../../model/errors.ts";
import { textOrder } from "../../model/words.ts";
import { type Choice, chooseDatasets } from "../choose-datasets.ts";
import { isCopyIn, recorded, unrecorded, type Whereabouts } from "../copies.ts";
import { failureOf } from "../outcome.ts";
import type { Vault } from "../vault.ts";
import { checkCopy } from "./check-copy.ts";
import type { CopyReport } from "./problems.ts";

export interface Verifying extends Choice {
  level?: Level;
  repair?: boolean;
  /** Leave out copies that were checked this recently. */
  olderThanMs?: number;
  maxTimeMs?: number;
  onReport?: (report: CopyReport) => void;
}

export interface Verified {
  copies: CopyReport[];
  /** Copies that were checked recently enough. */
  not_due: number;
  /** Copies that are due and were left for another run. */
  postponed: number;
  /** Among all the copies in question, after this run. */
  never_checked: number;
  known_damaged: number;
  oldest_check: string | null;
}

interface Target {
  id: string;
  key: number;
  copy?: Copy;
}

async function targetsOf(vault: Vault, catalog: Catalog, choice: Choice): Promise<Target[]> {
  const datasets = await chooseDatasets(catalog, choice);
  const copies = await copiesByDataset(
    catalog,
    datasets.map(({ key }) => key),
  );
  const only = vault.options.storeGiven ? await vault.store(vault.locationOf(), { write: false }) : undefined;
  return datasets.flatMap((dataset): Target[] => {
    const all = copies.get(dataset.key) ?? [];
    const here = all.filter((copy) => !only || isCopyIn(only, copy));
    if (here.length > 0) return here.map((copy) => ({ ...dataset, copy }));
    return all.length === 0 || choice.ids?.length ? [dataset] : [];
  });
}

function isDue(copy: Copy | undefined, level: Level, olderThanMs: number | undefined): boolean {
  const last = lastCheck(copy, level);
  if (olderThanMs === undefined || !last || knownDamage(copy) || isPaused(copy, level)) return true;
  return Date.now() - Date.parse(last.checked_at) >= olderThanMs;
}

function isPaused(copy: Copy | undefined, level: Level): boolean {
  return copy?.checks.some((check) => check.level === level && check.resume_after !== null) ?? false;
}

async function mayRecord(vault: Vault, catalog: Catalog, needed: boolean): Promise<boolean> {
  const allowed =
    (await catalog.driver.rights()).can_record &&
    (await catalog.prepare().then(
      () => true,
      (error: unknown) => (error instanceof VaultError && error.kind === "failed" ? false : Promise.reject(error)),
    ));
  if (!allowed && needed) vault.warn(`This role may not write to ${catalog.label}, so this run is not remembered.`);
  return allowed;
}

export async function verify(vault: Vault, options: Verifying = {}): Promise<Verified> {
  const { level = "bytes", repair = false, olderThanMs, maxTimeMs } = options;
  const deadline = Date.now() + (maxTimeMs ?? Number.POSITIVE_INFINITY);
  if (level !== "quick") vault.pool.warm();
  const catalog = await vault.catalog();
  const targets = await targetsOf(vault, catalog, options);
  if (targets.length === 0 && !options.shard)
    vault.warn(`Nothing is checked, as ${catalog.label} has no copy that matches.`);
  const resume = olderThanMs !== undefined || maxTimeMs !== undefined;
  const record = targets.length > 0 && (await mayRecord(vault, catalog, resume));
  if (repair && targets.length > 0 && !record)
    throw new VaultError(`--repair records what it does, and this role may not write to ${catalog.label}.`);
  const turn = ({ copy }: Target): string => (isPaused(copy, level) ? "" : (lastCheck(copy, level)?.checked_at ?? "0"));
  const due = targets.filter(({ copy }) => isDue(copy, level, olderThanMs));
  if (resume) due.sort((a, b) => textOrder(turn(a), turn(b)));

  const copies: CopyReport[] = [];
  let isFirst = true;
  for (const target of due) {
    if ((!isFirst && Date.now() > deadline) || vault.signal.aborted) break;
    // Overlapping runs from cron share the work. A person who asks for everything gets everything.
    const shares = olderThanMs !== undefined || repair;
    const lock = shares
      ? tryLock(vault.home, `verify-${sha256(`${catalog.label} ${target.id} ${target.copy?.key}`).slice(0, 16)}`)
      : undefined;
    if (olderThanMs !== undefined && !lock) continue;
    let where: Whereabouts = target.copy ? recorded(vault, target.copy) : unrecorded(vault);
    const report: CopyReport = {
      id: target.id,
      store: where.location,
      level,
      status: "failed",
      files: 0,
      bytes: 0,
      problems: [],
    };
    try {
      if (shares && !lock)
        throw new VaultError(
          `Another framevault on this PC is at work on this copy of ${target.id}. Try again when it has ended.`,
        );
      const dataset = await requireDataset(catalog, target.id);
      const current = target.copy && (await copiesOf(catalog, dataset)).find(({ key }) => key === target.copy?.key);
      if (current && !isDue(current, level, olderThanMs)) continue;
      if (current) where = recorded(vault, current);
      await checkCopy(vault, { catalog, dataset }, where, { level, record, repair, resume, deadline, isFirst }, report);
    } catch (error) {
      vault.signal.throwIfAborted();
      report.error = failureOf(error);
      const { kind } = report.error;
      report.status = kind === "damaged" || kind === "unreachable" ? kind : "failed";
    } finally {
      lock?.release(true);
    }
    isFirst &&= report.files === 0;
    copies.push(report);
    options.onReport?.(report);
  }
  vault.signal.throwIfAborted();

  const after = await targetsOf(vault, catalog, options).catch(() => targets);
  const checked = after.flatMap(({ copy }) => lastCheck(copy, level)?.checked_at ?? []).sort();
  return {
    copies,
    not_due: targets.length - due.length,
    postponed: due.length - copies.filter(({ status }) => status !== "paused").length,
    never_checked: after.length - checked.length,
    known_damaged: after.filter(({ copy }) => knownDamage(copy)).length,
    oldest_check: checked[0] ?? null,
  };
}
