// Checking one copy of one dataset, and remembering it in the catalog.

import { needsManifest } from "../../archive/assess/rule.ts";
import { checkNoOtherClaim } from "../../archive/claim.ts";
import { checkEntry } from "../../archive/copy/check-entry.ts";
import type { DatasetCopy } from "../../archive/copy/dataset-copy.ts";
import type { Member } from "../../archive/copy/layout.ts";
import type { Listing } from "../../archive/copy/listing.ts";
import type { CopyLocator } from "../../archive/copy/locate.ts";
import { recordEntries, rowFor } from "../../archive/copy/locate.ts";
import { MANIFEST_NAME } from "../../archive/manifest.ts";
import type { Problem } from "../../archive/problem.ts";
import { isDamage, isRepairable } from "../../archive/problem.ts";
import { concurrencyFor } from "../../archive/reader.ts";
import { checkRecords } from "../../archive/records/life-cycle.ts";
import type { ArchiveAccess } from "../../archive/store-registry.ts";
import type { Check, CheckHistory, Findings, Level } from "../../catalog/checks.ts";
import {
  addressChecksAt,
  covers,
  damagedAddresses,
  isWhereRecorded,
  knownDamage,
} from "../../catalog/checks.ts";
import type { Copy } from "../../catalog/copies.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { entriesOf, fileCount } from "../../catalog/datasets.ts";
import type { CheckResult } from "../../catalog/record-check.ts";
import { recordCheck } from "../../catalog/record-check.ts";
import { type Entry, isOriginalsName, tokenOf } from "../../model/dataset.ts";
import { kindOf } from "../../model/errors.ts";
import type { StoreAddress } from "../../model/store-address.ts";
import { isJunk } from "../../sources/file-tree.ts";
import { forEachConcurrent } from "../../system/concurrency.ts";
import { textOrder } from "../../text/words.ts";
import { OriginalsCheck } from "./check-originals.ts";
import type { CopyReport } from "./copy-report.ts";
import { repairCopy } from "./repair.ts";

export interface CopyCheck {
  level: Level;
  /** The role may write to the catalog. */
  record: boolean;
  repair: boolean;
  sourcePath?: string;
  /** Go on where an earlier run stopped. */
  resume: boolean;
  /** No file is begun after this moment, but for the first of a run. */
  deadline: number;
  isFirst: boolean;
  /** Read past this PC's cache. */
  uncached: boolean;
}

/** One check of one copy. */
export interface CopyRun extends OpenDataset {
  archive: ArchiveAccess;
  where: CopyLocator;
  copy: DatasetCopy;
  check: CopyCheck;
  report: CopyReport;
}

interface Sweep {
  /** The last file that was checked, if time ran out. */
  pausedAfter?: string;
  bad: Map<string, Entry>;
  copyKey: number | undefined;
}

const LEARN_EVERY = 2000;

async function sweepFiles(
  run: CopyRun,
  after: string,
  present: Map<string, Member>,
  originals: OriginalsCheck,
): Promise<Sweep> {
  const { archive, catalog, dataset, copy, check, report } = run;
  const { store, row } = copy;
  const sweep: Sweep = { bad: new Map(), copyKey: row?.key };
  const learnt: Entry[] = [];
  const learn = async (): Promise<void> => {
    const files = learnt.splice(0);
    if (check.record) {
      sweep.copyKey = await recordEntries(run, copy, { hasManifest: false }, [files]);
    }
  };
  const [file] = dataset.files;
  const done = after ? [...present.keys()].filter((name) => name <= after).length : 0;
  const totalBytes = file && present.get(file.file_name)?.size;
  const meter = archive.meter("verify", dataset.id, {
    files: fileCount(dataset),
    done,
    bytes: totalBytes,
  });
  const onBytes = (bytes: number): void => {
    report.bytes += bytes;
    meter.add(0, bytes);
    // A checksum cannot be taken up again halfway, so a large file is given up whole, unless the
    // run began with it.
    if (file && !check.isFirst && Date.now() > check.deadline) {
      throw new OutOfTime();
    }
  };

  let last = after;
  async function* due(): AsyncGenerator<Entry> {
    // The originals come last, so a check that paused among them has seen the rest.
    for await (const page of isOriginalsName(after)
      ? []
      : entriesOf(catalog, dataset, { copy: row?.key, after })) {
      for (const entry of page) {
        if (last !== after && Date.now() > check.deadline) {
          sweep.pausedAfter = last;
          return;
        }
        last = entry.file_name;
        yield entry;
      }
      if (learnt.length >= LEARN_EVERY) {
        await learn();
      }
    }
  }
  // A worker that reads a file itself holds only that one in memory.
  const parallel =
    store.readLocally && dataset.frames
      ? store.concurrency
      : concurrencyFor(archive.pool, dataset, store.concurrency);
  await meter.during(() =>
    forEachConcurrent(due(), parallel, archive.signal, async (entry) => {
      const { problem, seen, crcs } = await checkEntry(copy, entry, {
        dataset,
        level: check.level,
        listed: present.get(entry.file_name),
        ranges: originals.rangesOf(entry.file_name),
        onBytes,
      });
      originals.noteCrcs(entry.file_name, crcs);
      present.delete(entry.file_name);
      if (problem) {
        report.problems.push(problem);
      }
      if (problem && isDamage(problem)) {
        sweep.bad.set(entry.file_name, entry);
      }
      if (seen && entry.file_sha256 === null) {
        learnt.push({ ...entry, ...seen });
      }
      report.files++;
      meter.add(1, 0);
    }),
  );
  // Where not one good file was found, the dataset may simply be in another store.
  const found = report.problems.filter(isDamage).length < report.files;
  sweep.pausedAfter ??= await originals.checkFiles(after, sweep.bad);
  if (originals.isUnrecorded && found) {
    learnt.push(...originals.entries);
  }
  const isNew =
    sweep.copyKey === undefined ||
    (rowFor(copy, false).bucket !== row?.bucket && catalog.canWrite("addresses"));
  if (learnt.length > 0 || (isNew && found)) {
    await learn();
  }
  return sweep;
}

class OutOfTime extends Error {}

function findingsOf(problems: readonly Problem[], before: Findings | null | undefined): Findings {
  const has = (...kinds: Problem["kind"][]): boolean =>
    problems.some(({ kind }) => kinds.includes(kind));
  if (before === "damaged" || problems.some(isDamage)) {
    return "damaged";
  }
  if (before === "incomplete" || has("archived", "denied")) {
    return "incomplete";
  }
  return before === "unverifiable" || has("unverifiable") ? "unverifiable" : "ok";
}

/** The check of this level that stopped on time at this address. */
export function pausedCheck(
  copy: Copy | undefined,
  reachedAt: StoreAddress | undefined,
  level: Level,
): Check | undefined {
  const checks =
    copy && reachedAt && copy.addressChecks.length > 0
      ? addressChecksAt(copy, reachedAt)
      : copy?.checks;
  return checks?.find((check) => check.level === level && check.resume_after !== null);
}

function conclude(report: CopyReport, findings: Findings, paused: boolean): void {
  const { id, store, problems } = report;
  if (findings === "damaged") {
    const when = problems.some(isDamage)
      ? ""
      : " An earlier part of this check found that; verify it by its ID to see which.";
    report.status = "damaged";
    report.error = {
      kind: "damaged",
      message: `The copy of ${id} in ${store} has damaged or missing files.${when}`,
    };
  } else if (problems.some(({ kind }) => kind === "denied")) {
    report.status = "failed";
    report.error = { kind: "failed", message: `This user may not read all of ${id} in ${store}.` };
  } else if (problems.some(({ kind }) => kind === "archived")) {
    report.status = "unreachable";
    report.error = {
      kind: "unreachable",
      message: `Part of ${id} in ${store} is archived in cold storage. --quick checks it there.`,
    };
  } else if (findings === "incomplete" && !paused) {
    report.status = "unreachable";
    report.error = {
      kind: "unreachable",
      message: `An earlier part of this check could not read all of ${id} in ${store}. Verify it by its ID to see why.`,
    };
  } else if (findings !== "incomplete" && !paused) {
    report.status =
      findings === "ok" && problems.some(({ repaired_from }) => repaired_from)
        ? "repaired"
        : findings;
    const isLacking = ({ file, kind, repaired_from }: Problem): boolean =>
      kind === "no_originals" || (file === MANIFEST_NAME && !repaired_from);
    if (findings === "ok" && problems.some(isLacking)) {
      report.status = "incomplete";
    }
  }
}

function warnOfDamageElsewhere(
  archive: ArchiveAccess,
  { id, store }: CopyReport,
  copy: Copy,
  history: CheckHistory,
): void {
  const [damage] = damagedAddresses(history);
  const where = damage
    ? [damage.location, damage.host].filter(Boolean).join(" on ")
    : copy.location;
  archive.warn(
    `${id} passes in ${store}, but the damage that was found in ${where} stands. Run \`framevault verify --repair\` there, or \`framevault catalog retire\` if it is gone.`,
  );
}

/** A copy that was made by hand, or by imagingDB, may or may not have one. */
async function checkUnrecordedManifest(
  run: CopyRun,
  { records }: Listing,
  hasOriginals: boolean,
): Promise<void> {
  const { dataset, copy, check, report } = run;
  const isThere = records.has(MANIFEST_NAME);
  if (!isThere && needsManifest({ isImagingDb: dataset.upload === null, hasOriginals })) {
    const detail = "the copy does not count without it; --repair writes it";
    report.problems.push({ file: MANIFEST_NAME, kind: "unsaved", detail });
  }
  if (isThere && check.record && check.level !== "quick" && !report.problems.some(isDamage)) {
    await recordEntries(run, copy, { hasManifest: true }, []);
  }
}

async function examine(
  run: CopyRun,
): Promise<Pick<CheckResult, "findings" | "pausedAfter"> & { copyKey?: number }> {
  const { catalog, dataset, where, copy, check, report } = run;
  const { level } = check;
  if (!copy.row || level !== "quick") {
    await checkNoOtherClaim(copy, tokenOf(dataset));
  }
  const listing = await copy.list();
  const present = listing.data;
  const paused = pausedCheck(copy.row, copy.store.reachedAt, level);
  // A repair has to meet the damage again that the earlier run found.
  const earlier =
    check.resume && !(check.repair && paused?.resume_outcome === "damaged") ? paused : undefined;
  const after = earlier?.resume_after ?? "";
  const originals = new OriginalsCheck(run, listing);
  await originals.open();
  // A check that goes on from another night would have to decode every frame again.
  if (level === "deep" && !after) {
    await originals.prepareRecipes();
  }
  const sweep = await sweepFiles(run, after, present, originals).catch((error: unknown) =>
    error instanceof OutOfTime ? undefined : Promise.reject(error),
  );
  report.status = "paused";
  if (!sweep) {
    return { findings: "ok" };
  }

  if (sweep.pausedAfter === undefined) {
    if (report.problems.every(({ kind }) => kind === "unverifiable")) {
      await originals.checkRecipes();
    }
    if (after) {
      for await (const page of entriesOf(catalog, dataset)) {
        for (const { file_name } of page) {
          present.delete(file_name);
        }
      }
    }
    for (const file of present.keys()) {
      if (!isJunk(file)) {
        report.problems.push({ file, kind: "unexpected" });
      }
    }
    report.problems.push(...(await checkRecords(run, copy, level, listing)));
    if (!copy.row?.has_manifest && sweep.copyKey !== undefined) {
      await checkUnrecordedManifest(run, listing, originals.entries.length > 0);
    }
  }
  report.problems.sort((a, b) => textOrder(a.file, b.file));
  const { problems } = report;
  if (check.repair && problems.some(isRepairable)) {
    const repair = {
      ...run,
      copy: await where.open(true),
      bad: sweep.bad,
      sourcePath: check.sourcePath,
    };
    sweep.copyKey = (await repairCopy(repair, problems)) ?? sweep.copyKey;
  }

  if (
    problems.some(({ repaired_from }) => repaired_from) &&
    !problems.some(isDamage) &&
    level === "deep" &&
    !after
  ) {
    await originals.checkRecipes();
  }
  const findings = findingsOf(problems, earlier?.resume_outcome);
  conclude(report, findings, sweep.pausedAfter !== undefined);
  return { findings, pausedAfter: sweep.pausedAfter, copyKey: sweep.copyKey };
}

export async function checkCopy(request: Omit<CopyRun, "copy">): Promise<void> {
  const { archive, catalog, dataset, where, check, report } = request;
  const plain = await where.open();
  const copy = check.uncached
    ? plain.uncached(() => {
        report.from_cache = true;
      })
    : plain;
  const { store, row } = copy;
  report.store = store.location;
  const result = { store, level: check.level, startedAt: await catalog.now() };
  const { copyKey, ...found } = await examine({ ...request, copy }).catch(
    async (error: unknown) => {
      // Damage that was seen before the failure still counts. And a copy that keeps failing must
      // not always be first.
      const damaged = kindOf(error) === "damaged" || report.problems.some(isDamage);
      const earlier = pausedCheck(row, store.reachedAt, check.level);
      if (check.record && row && (damaged || (!archive.signal.aborted && !earlier))) {
        await recordCheck(catalog, dataset, row.key, {
          ...result,
          findings: damaged ? "damaged" : "incomplete",
        }).catch(() => {});
      }
      throw error;
    },
  );
  if (!check.record || copyKey === undefined) {
    return;
  }
  const history = await recordCheck(catalog, dataset, copyKey, { ...result, ...found });
  if (row && !isWhereRecorded(row, { ...store.reachedAt, location: store.fullLocation })) {
    const remedy =
      row.location === store.location
        ? ""
        : " If the store has moved, run `framevault catalog retire` on its old path.";
    archive.warn(
      `\`report\` does not count checks in ${store.location} from this PC, as its copies were recorded at another address, ${row.location}.${remedy}`,
    );
  }
  const damage = report.error || report.status === "paused" ? undefined : knownDamage(history);
  if (history && row && damage && covers(check.level, damage.level)) {
    warnOfDamageElsewhere(archive, report, row, history);
  }
}
