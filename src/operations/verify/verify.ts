// A run of checks over many copies.

import { assessCopies } from "../../archive/assess/assess-copies.ts";
import type { DatasetCopy } from "../../archive/copy/dataset-copy.ts";
import { recorded, unrecorded } from "../../archive/copy/locate.ts";
import type { Vault } from "../../archive/vault.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import type { Level } from "../../catalog/checks.ts";
import { covers, knownDamage } from "../../catalog/checks.ts";
import type { DatasetChoice } from "../../catalog/choose-datasets.ts";
import { copiesOf } from "../../catalog/copies.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { requireDataset } from "../../catalog/datasets.ts";
import { VaultError } from "../../model/errors.ts";
import { failureOf } from "../../model/failure.ts";
import { isS3 } from "../../model/store-location.ts";
import { sha256 } from "../../system/checksum.ts";
import { tryLock } from "../../system/lock.ts";
import type { Runtime } from "../../workers/runtime.ts";
import { checkCopy } from "./check-copy.ts";
import type { CopyReport } from "./copy-report.ts";
import { checkedAt, inTurn, isDue, targetsOf } from "./schedule.ts";

export interface VerifyOptions extends DatasetChoice {
  level?: Level;
  repair?: boolean;
  /** Where a dataset's source is, if not where it was uploaded from. */
  sourcePath?: string;
  /** Leave out copies that were checked this recently. */
  olderThanMs?: number;
  maxTimeMs?: number;
  /** Read past this PC's cache. */
  uncached?: boolean;
  /** Hears of each copy that passed. */
  onVerified?: (copy: DatasetCopy) => void;
  onReport?: (report: CopyReport) => void;
}

export interface VerifyResult {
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

async function mayRecord({ warn }: Runtime, catalog: Catalog, needed: boolean): Promise<boolean> {
  const allowed =
    (await catalog.rights()).can_record &&
    (await catalog.prepare().then(
      () => true,
      (error: unknown) =>
        error instanceof VaultError && error.kind === "failed" ? false : Promise.reject(error),
    ));
  if (!allowed && needed) {
    warn(`This role may not write to ${catalog.label}, so this run is not remembered.`);
  }
  return allowed;
}

async function warnOfSharedCopies(vault: Vault, opened: OpenDataset): Promise<void> {
  for (const { fault } of await assessCopies(vault, opened, { evidence: "listed" })) {
    if (fault?.flaw === "shared") {
      vault.warn(fault.message);
    }
  }
}

export async function verify(vault: Vault, options: VerifyOptions = {}): Promise<VerifyResult> {
  const { level = "bytes", repair = false, uncached = false, olderThanMs, maxTimeMs } = options;
  const deadline = Date.now() + (maxTimeMs ?? Number.POSITIVE_INFINITY);
  if (level !== "quick") {
    vault.pool.warm();
  }
  const catalog = await vault.catalogs.open();
  const targets = await targetsOf(vault.stores, catalog, options);
  if (targets.length === 0 && !options.shard) {
    vault.warn(`Nothing is checked, as ${catalog.label} has no copy that matches.`);
  }
  const resume = olderThanMs !== undefined || maxTimeMs !== undefined;
  const record = targets.length > 0 && (await mayRecord(vault, catalog, resume));
  if (repair && targets.length > 0 && !record) {
    throw new VaultError(
      `--repair records what it does, and this role may not write to ${catalog.label}.`,
    );
  }
  const freshSince =
    olderThanMs === undefined
      ? undefined
      : new Date(Math.max(0, Date.parse(await catalog.now()) - olderThanMs)).toISOString();
  const schedule = { level, freshSince };
  const due = (resume ? inTurn(targets, level) : targets).filter((target) =>
    isDue(target, schedule),
  );

  const common = { record, repair, resume, deadline, uncached, sourcePath: options.sourcePath };
  const copies: CopyReport[] = [];
  let isFirst = true;
  const compared = new Set<number>();
  for (const target of due) {
    if ((!isFirst && Date.now() > deadline) || vault.signal.aborted) {
      break;
    }
    // Overlapping runs from cron share the work. A person who asks for everything gets everything.
    const shares = olderThanMs !== undefined || repair;
    const name = sha256(`${catalog.label} ${target.id} ${target.copy?.key}`).slice(0, 16);
    const lock = shares ? tryLock(vault.home, `verify-${name}`) : undefined;
    if (olderThanMs !== undefined && !lock) {
      continue;
    }

    const report: CopyReport = {
      id: target.id,
      store: target.copy?.location ?? vault.stores.locationOf(),
      level,
      status: "failed",
      files: 0,
      bytes: 0,
      problems: [],
    };
    try {
      if (shares && !lock) {
        throw new VaultError(
          `Another framevault on this PC is at work on this copy of ${target.id}. Try again when it has ended.`,
        );
      }
      const dataset = await requireDataset(catalog, target.id);
      const rows = await copiesOf(catalog, dataset);
      const current = rows.find(({ key }) => key === target.copy?.key);
      if (current && !isDue({ ...target, copy: current }, schedule)) {
        continue;
      }
      const row = current ?? target.copy;
      // Damage is cleared only by a check that is as thorough as the one that found it.
      const needed = repair ? knownDamage(row)?.level : undefined;
      report.level = needed && covers(needed, level) ? needed : level;
      const where = row ? recorded(vault, dataset, row) : unrecorded(vault, dataset);
      const check = { ...common, level: report.level, isFirst };
      await checkCopy({ archive: vault, catalog, dataset, where, report, check });
      if (report.status === "ok" || report.status === "repaired") {
        options.onVerified?.(await where.open());
      }
      // Nothing in the check of one copy shows that another is the same files.
      const isSuspect =
        rows.some(({ isShared }) => isShared) ||
        new Set(rows.map(({ location }) => isS3(location))).size < rows.length;
      if (level !== "quick" && isSuspect && !compared.has(dataset.key)) {
        compared.add(dataset.key);
        await warnOfSharedCopies(vault, { catalog, dataset });
      }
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

  const after = await targetsOf(vault.stores, catalog, options).catch(() => targets);
  const checked = after.flatMap((target) => checkedAt(target, level) ?? []).sort();
  return {
    copies,
    not_due: targets.length - due.length,
    postponed: due.length - copies.filter(({ status }) => status !== "paused").length,
    never_checked: after.length - checked.length,
    known_damaged: after.filter(({ copy }) => knownDamage(copy)).length,
    oldest_check: checked[0] ?? null,
  };
}
