// What a finished scan amounts to.

import type { FrameSummary } from "../model/dataset.ts";
import { isLastSeries } from "../model/dataset.ts";
import type { JsonObject } from "../model/json.ts";
import { storableJson } from "../model/json.ts";
import type { Plan } from "../model/plan.ts";
import { localClockTime } from "../model/time.ts";
import { someOf } from "../text/words.ts";
import { nameIn } from "./file-tree.ts";
import { fingerprint } from "./fingerprint.ts";
import { parseMlName } from "./imagingdb/imagingdb.ts";
import { chooseOriginals, originalsSummary } from "./originals/choose.ts";
import { RecipeDrafter } from "./originals/drafts.ts";
import type { ListedItems } from "./originals/items.ts";
import { pathOfItem } from "./originals/items.ts";
import type { ScanContext } from "./scan-context.ts";
import { tiffsIn } from "./tiff/names.ts";

const MOST_DAMAGE_WARNINGS = 20;
/** A time lapse may take this many times as long as planned, and its clock may be this far off. */
const SLOWEST_PACE = 10;
const CLOCK_DOUBT_MS = 7 * 24 * 3600 * 1000;

export interface PlanResult {
  plan: Plan;
  warnings: string[];
  /** Files of the source's folder, and images inside its files, that become no frames. */
  leftOut: string[];
  /** What is not even kept with the originals. */
  skipped: string[];
}

function warningsOf(
  { warnings, damage, source }: ScanContext,
  notFrames: readonly string[],
  notStored: readonly string[],
): string[] {
  const fate = source.noOriginals
    ? "Only its whole frames are stored"
    : "Its whole frames are stored, and the file is kept as it is";
  const all = [
    ...warnings,
    ...damage.slice(0, MOST_DAMAGE_WARNINGS).map((fault) => `${fault}. ${fate}.`),
  ];
  if (damage.length > MOST_DAMAGE_WARNINGS) {
    all.push(`There is more damage. \`framevault show\` lists all ${damage.length} faults.`);
  }
  if (notFrames.length > 0) {
    all.push(`Kept with the original files, but not as frames: ${someOf(notFrames)}.`);
  }
  if (notStored.length > 0) {
    all.push(`Not stored from ${source.path}: ${someOf(notStored)}.`);
  }
  return all;
}

function pauseOf({ schedule, facts }: ScanContext, frames: FrameSummary): number | undefined {
  const seconds = schedule.longestPauseS ?? facts.time_interval_s;
  if (!seconds || schedule.timePoints <= frames.nbr_timepoints) {
    return undefined;
  }
  // The files of an acquisition that was stopped long ago may be a fresh copy.
  const lastChanceMs =
    Date.parse(facts.acquired_at ?? "") +
    SLOWEST_PACE * schedule.timePoints * seconds * 1000 +
    CLOCK_DOUBT_MS;
  return lastChanceMs < Date.now() ? undefined : seconds * 1000;
}

export function completePlan(
  context: ScanContext,
  content: Pick<Plan, "frames" | "bytes">,
  listed: ListedItems | undefined,
  drafter = new RecipeDrafter(),
): PlanResult {
  const { source, tree, stamps, metadata, facts, omissions } = context;
  const chosen = listed && chooseOriginals(context, listed);
  if (source.nameParser === "parse_ml_name") {
    Object.assign(metadata, parseMlName(source.path));
  }
  if (source.format !== "tif_folder" && !source.derived) {
    metadata.file_origin = source.givenPath;
  }
  metadata.framevault = {
    ...facts,
    derivation: source.derived as JsonObject | undefined,
    originals:
      chosen && isLastSeries(facts.series)
        ? originalsSummary(drafter.drafts(chosen), source.asFile)
        : undefined,
  };
  const dated = stamps.size > 0 ? stamps : (listed?.stamps ?? stamps);
  const oldestMs = dated
    .values()
    .reduce((oldest, { mtimeMs }) => Math.min(oldest, mtimeMs), Date.now());
  const unread = (files: readonly string[]): string[] =>
    (source.asFile ? [] : files)
      .filter((file) => !stamps.has(file))
      .map((file) => nameIn(tree, file));
  const leftOut = [...omissions, ...unread([...new Set([...tiffsIn(tree), ...tree.files])])];
  const notFrames = source.positions ? omissions : [...omissions, ...unread(tiffsIn(tree))];
  const plan: Plan = {
    ...content,
    fingerprint: fingerprint(source, tree, stamps, listed),
    files: [...stamps.keys()],
    metadata: JSON.parse(storableJson(metadata)),
    time: facts.acquired_at ?? localClockTime(oldestMs),
    originals: chosen && { base: chosen.base, items: chosen.items },
    ctimes: chosen?.items.map(
      (item) => listed?.stamps.get(pathOfItem(chosen, item))?.ctimeMs ?? null,
    ),
    pauseMs: content.frames ? pauseOf(context, content.frames) : undefined,
  };
  const warnings = chosen
    ? warningsOf(context, notFrames, chosen.skipped)
    : warningsOf(context, [], leftOut);
  // Gaps in a derived dataset are those of its selection.
  return {
    plan,
    warnings: source.derived ? [] : warnings,
    leftOut,
    skipped: chosen?.skipped ?? [],
  };
}
