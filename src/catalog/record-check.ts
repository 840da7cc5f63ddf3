// Recording one check of a copy, so that it can never hide damage that it did not look at.

import type { StorePlace } from "../model/store-place.ts";
import { isSamePlace } from "../model/store-place.ts";
import type { Catalog } from "./catalog.ts";
import type { Check, CheckHistory, Findings, Level, PlaceCheck } from "./checks.ts";
import { damagedPlaces, damageIn, LEVELS, lastCheck, saveCheck } from "./checks.ts";
import type { Copy } from "./copies.ts";
import { copiesOf } from "./copies.ts";

export interface CheckResult {
  store: { place: StorePlace; location: string; fullLocation: string };
  level: Level;
  /** By the catalog's clock. An all-clear says nothing about what happened after this. */
  startedAt: string;
  findings: Findings;
  /** The last file that was read, if time ran out. */
  pausedAfter?: string;
  /** Damage was met at this place and repaired. */
  repaired?: boolean;
}

const NO_CHECK = { checked_at: null, outcome: null, resume_after: null, resume_outcome: null };

/**
 * Damage that a wrong clock dated in the future could never be cleared, so it moves to just before
 * this check.
 */
function withSaneDate<Row extends Check>(check: Row, now: string, startedAt: string): Row {
  if (check.checked_at === null) {
    return { ...check, outcome: null };
  }
  return check.checked_at > now
    ? { ...check, checked_at: new Date(Date.parse(startedAt) - 1).toISOString() }
    : check;
}

/** A check that is halfway has not seen damage that was found since in the files behind it. */
function restarted<Row extends Check>(check: Row): Row {
  return check.resume_outcome === "damaged"
    ? check
    : { ...check, resume_after: null, resume_outcome: null };
}

function verdictOf(
  copy: Copy,
  { findings, pausedAfter, startedAt }: CheckResult,
  now: string,
): Partial<Check> {
  // Damage is a verdict however little was read.
  if (findings === "damaged") {
    return { checked_at: now, outcome: findings };
  }
  const overtaken = [...copy.checks, ...copy.placeChecks].some(
    ({ outcome, checked_at }) => outcome === "damaged" && (checked_at ?? "") >= startedAt,
  );
  return findings === "incomplete" || pausedAfter !== undefined || overtaken
    ? {}
    : { checked_at: startedAt, outcome: findings };
}

/** Whether an all-clear at this place also ends the damage that the copy is known for. */
function clearsCopy(copy: Copy, { store, repaired = false }: CheckResult): boolean {
  if (damagedPlaces(copy).some((damage) => !isSamePlace(damage, store.place))) {
    return false;
  }
  return (
    !damageIn(copy.checks) ||
    damagedPlaces(copy).length > 0 ||
    store.location === copy.location ||
    repaired
  );
}

function applyResult(
  known: Copy,
  result: CheckResult,
  now: string,
  hasPlaces: boolean,
): CheckHistory {
  const { store, level, findings, pausedAfter, startedAt } = result;
  const prepare = <Row extends Check>(check: Row): Row =>
    withSaneDate(findings === "damaged" ? restarted(check) : check, now, startedAt);
  const copy = {
    ...known,
    checks: known.checks.map(prepare),
    placeChecks: known.placeChecks.map(prepare),
  };
  const verdict = verdictOf(copy, result, now);
  const resumes = pausedAfter !== undefined && (hasPlaces || findings !== "incomplete");
  const cursor = {
    resume_after: resumes ? pausedAfter : null,
    resume_outcome: resumes ? findings : null,
  };

  // Another PC's path to the same files has the same stamp. So has a snapshot, but that cannot be
  // repaired.
  if (result.repaired && store.place.stamp && verdict.outcome && verdict.outcome !== "damaged") {
    const isCured = (check: PlaceCheck): boolean =>
      check.outcome === "damaged" &&
      check.stamp === store.place.stamp &&
      !isSamePlace(check, store.place) &&
      LEVELS.indexOf(check.level) <= LEVELS.indexOf(level);
    copy.placeChecks = copy.placeChecks.map((check) =>
      isCured(check) ? { ...check, ...NO_CHECK } : check,
    );
  }
  const counts = findings === "damaged" || clearsCopy(copy, result);
  const summary = copy.checks.find((check) => check.level === level);
  const checks = [
    ...copy.checks.filter((check) => check !== summary),
    {
      ...NO_CHECK,
      ...summary,
      level,
      ...(counts && verdict),
      ...(hasPlaces ? { resume_after: null, resume_outcome: null } : cursor),
    },
  ];

  const here = copy.placeChecks.filter(
    (check) => check.level === level && isSamePlace(check, store.place),
  );
  const own: PlaceCheck = {
    ...NO_CHECK,
    ...lastCheck(here),
    ...store.place,
    location: store.fullLocation,
    level,
    tried_at: now,
    ...verdict,
    ...cursor,
  };
  const others = copy.placeChecks.filter((check) => !here.includes(check));
  // Other PCs' rows for this place give way to the new one.
  const replaced = here
    .filter(({ host }) => host !== own.host)
    .map((check) => ({ ...check, ...NO_CHECK }));
  return { checks, placeChecks: [...others, ...replaced, own] };
}

/** Gives the copy's checks as they are afterwards. */
export function recordCheck(
  catalog: Catalog,
  dataset: { id: string; key: number },
  copyKey: number,
  result: CheckResult,
): Promise<CheckHistory | undefined> {
  return catalog.driver.transaction(dataset.id, async (session) => {
    const copy = (await copiesOf(catalog, dataset, session)).find(({ key }) => key === copyKey);
    if (!copy) {
      return undefined;
    }
    const history = applyResult(
      copy,
      result,
      await catalog.now(session),
      catalog.canWrite("places"),
    );
    const unchanged = new Set<Check>([...copy.checks, ...copy.placeChecks]);
    for (const check of [...history.checks, ...history.placeChecks]) {
      if (!unchanged.has(check)) {
        await saveCheck(catalog, copyKey, check, session);
      }
    }
    return history;
  });
}
