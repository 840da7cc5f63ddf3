// Checking one copy of one dataset, and remembering it in the catalog.

import { type Copy, finishCheck, type Level, type Outcome, pauseCheck, recordCopy } from "../../catalog/copies.ts";
import { entriesOf } from "../../catalog/datasets.ts";
import { type Entry, folderOf } from "../../model/dataset.ts";
import { InputError } from "../../model/errors.ts";
import { frameBytes } from "../../model/frame.ts";
import { inLanes } from "../../model/lanes.ts";
import { textOrder } from "../../model/words.ts";
import { isLitter } from "../../sources/survey.ts";
import { dataFiles, readClaim } from "../../stores/claim.ts";
import type { Store } from "../../stores/store.ts";
import type { Whereabouts } from "../copies.ts";
import { frameShape, type Opened } from "../reader.ts";
import { tokenOf } from "../send-copy.ts";
import type { Vault } from "../vault.ts";
import { checkEntry } from "./check-files.ts";
import { checkRecords } from "./check-records.ts";
import { type CopyReport, isDamage, type Problem } from "./problems.ts";
import { repairCopy } from "./repair.ts";

export interface CopyCheck {
  level: Level;
  /** The role may write to the catalog. */
  record: boolean;
  repair: boolean;
  /** Go on where an earlier run stopped. */
  resume: boolean;
  /** No file is begun after this moment, but for the first of a run. */
  deadline: number;
  isFirst: boolean;
}

interface Sweep {
  /** The last file that was checked, if time ran out. */
  pausedAfter?: string;
  bad: Map<string, Entry>;
  copyKey: number | undefined;
}

const LEARN_EVERY = 2000;

async function sweepFiles(
  vault: Vault,
  opened: Opened,
  store: Store,
  copy: Copy | undefined,
  check: CopyCheck,
  after: string,
  report: CopyReport,
  present: ReturnType<typeof dataFiles>,
): Promise<Sweep> {
  const { catalog, dataset } = opened;
  const sweep: Sweep = { bad: new Map(), copyKey: copy?.key };
  const place = { store_id: store.id, location: copy?.location ?? store.location, has_manifest: false };
  const learnt: Entry[] = [];
  const learn = async (): Promise<void> => {
    const files = learnt.splice(0);
    if (check.record) sweep.copyKey = await recordCopy(catalog, dataset, place, [files], copy);
  };
  const isFile = !dataset.frames;
  const done = after ? [...present.keys()].filter((name) => name <= after).length : 0;
  const totalBytes = isFile ? present.get(dataset.file?.file_name ?? "")?.size : undefined;
  const meter = vault.meter("verify", dataset.id, { files: dataset.frames?.nbr_frames ?? 1, done, bytes: totalBytes });
  const onBytes = (bytes: number): void => {
    report.bytes += bytes;
    meter.add(0, bytes);
    // A checksum cannot be taken up again halfway, so a large file is given up whole, unless the run began with it.
    if (isFile && !check.isFirst && Date.now() > check.deadline) throw new OutOfTime();
  };
  const checking = { vault, dataset, store, level: check.level, signal: vault.signal, onBytes };
  let last = after;
  async function* due(): AsyncGenerator<Entry> {
    for await (const page of entriesOf(catalog, dataset, { copy: copy?.key, after })) {
      for (const entry of page) {
        if (last !== after && Date.now() > check.deadline) {
          sweep.pausedAfter = last;
          return;
        }
        last = entry.file_name;
        yield entry;
      }
      if (learnt.length >= LEARN_EVERY) await learn();
    }
  }
  const lanes = isFile
    ? 1
    : vault.pool.lanesFor(store.localPath ? 1 : frameBytes(frameShape(dataset)), store.concurrency);
  await meter.during(() =>
    inLanes(due(), lanes, vault.signal, async (entry) => {
      const { problem, seen } = await checkEntry(checking, entry, present.get(entry.file_name));
      present.delete(entry.file_name);
      if (problem) report.problems.push(problem);
      if (problem && isDamage(problem)) sweep.bad.set(entry.file_name, entry);
      if (seen && entry.file_sha256 === null) learnt.push({ ...entry, ...seen });
      report.files++;
      meter.add(1, 0);
    }),
  );
  // Where not one good file was found, the dataset may simply be in another store.
  const found = report.problems.filter(isDamage).length < report.files;
  if (learnt.length > 0 || (sweep.copyKey === undefined && found)) await learn();
  return sweep;
}

class OutOfTime extends Error {}

function outcomeOf(problems: readonly Problem[], before: Outcome | null | undefined): Outcome {
  if (before === "damaged" || problems.some(isDamage)) return "damaged";
  return before === "unverifiable" || problems.some(({ kind }) => kind === "unverifiable") ? "unverifiable" : "ok";
}

export async function checkCopy(
  vault: Vault,
  opened: Opened,
  where: Whereabouts,
  check: CopyCheck,
  report: CopyReport,
): Promise<void> {
  const { catalog, dataset } = opened;
  const { copy } = where;
  const { level } = check;
  const store = await where.open();
  report.store = store.location;
  const folder = folderOf(dataset);
  const claim = copy ? undefined : await readClaim(store, folder);
  if (claim?.token && claim.token !== tokenOf(dataset)) {
    throw new InputError(`${store.location} holds another upload under ${dataset.id}, which ${claim.host} began.`);
  }
  const listing = await store.list(folder);
  const present = dataFiles(listing, folder);
  const paused = copy?.checks.find((earlier) => earlier.level === level && earlier.resume_after !== null);
  // A repair has to meet the damage again that the earlier run found.
  const earlier = check.resume && !(check.repair && paused?.resume_outcome === "damaged") ? paused : undefined;
  const after = earlier?.resume_after ?? "";
  const sweep = await sweepFiles(vault, opened, store, copy, check, after, report, present).catch((error: unknown) =>
    error instanceof OutOfTime ? undefined : Promise.reject(error),
  );
  report.status = "paused";
  if (!sweep) return;

  if (sweep.pausedAfter === undefined) {
    if (after)
      for await (const page of entriesOf(catalog, dataset)) for (const { file_name } of page) present.delete(file_name);
    for (const file of present.keys()) if (!isLitter(file)) report.problems.push({ file, kind: "unexpected" });
    report.problems.push(
      ...(await checkRecords(opened, { store, level, listing, hasManifest: copy?.has_manifest ?? false })),
    );
  }
  report.problems.sort((a, b) => textOrder(a.file, b.file));
  const { problems } = report;
  if (check.repair && problems.some((problem) => isDamage(problem) || problem.kind === "unsaved")) {
    sweep.copyKey = (await repairCopy(vault, opened, where, problems, sweep.bad)) ?? sweep.copyKey;
  }

  const outcome = outcomeOf(problems, earlier?.resume_outcome);
  const [archived, denied] = ["archived", "denied"].map((wanted) => problems.some(({ kind }) => kind === wanted));
  if (outcome === "damaged") {
    report.status = "damaged";
    const when = problems.some(isDamage)
      ? ""
      : " An earlier part of this check found that; verify it by its ID to see which.";
    report.error = {
      kind: "damaged",
      message: `The copy of ${dataset.id} in ${store.location} has damaged or missing files.${when}`,
    };
  } else if (denied) {
    report.status = "failed";
    report.error = { kind: "failed", message: `This user may not read all of ${dataset.id} in ${store.location}.` };
  } else if (archived) {
    report.status = "unreachable";
    report.error = {
      kind: "unreachable",
      message: `Part of ${dataset.id} in ${store.location} is archived in cold storage. --quick checks it there.`,
    };
  } else if (sweep.pausedAfter === undefined)
    report.status = outcome === "ok" && problems.some(({ repaired_from }) => repaired_from) ? "repaired" : outcome;

  if (!check.record || sweep.copyKey === undefined || ((archived || denied) && outcome !== "damaged")) return;
  // Damage is a verdict however little was read.
  if (sweep.pausedAfter === undefined || outcome === "damaged")
    await finishCheck(catalog, sweep.copyKey, level, outcome);
  if (sweep.pausedAfter !== undefined) await pauseCheck(catalog, sweep.copyKey, level, outcome, sweep.pausedAfter);
}
