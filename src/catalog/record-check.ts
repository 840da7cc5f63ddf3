// Recording one check of a copy, so that it can never hide damage that it did not look at.

import type { StoreAddress } from "../model/store-address.ts";
import { isSameAddress } from "../model/store-address.ts";
import type { Catalog } from "./catalog.ts";
import type { AddressCheck, Check, CheckHistory, Findings, Level } from "./checks.ts";
import {
  covers,
  damagedAddresses,
  damageIn,
  isWhereRecorded,
  lastCheck,
  saveCheck,
} from "./checks.ts";
import type { Copy } from "./copies.ts";
import { copiesOf } from "./copies.ts";

export interface CheckResult {
  store: { reachedAt: StoreAddress; location: string; fullLocation: string };
  level: Level;
  /** By the catalog's clock. An all-clear says nothing about what happened after this. */
  startedAt: string;
  findings: Findings;
  /** The last file that was read, if time ran out. */
  pausedAfter?: string;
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
  const overtaken = [...copy.checks, ...copy.addressChecks].some(
    ({ outcome, checked_at }) => outcome === "damaged" && (checked_at ?? "") >= startedAt,
  );
  return findings === "incomplete" || pausedAfter !== undefined || overtaken
    ? {}
    : { checked_at: startedAt, outcome: findings };
}

/**
 * The copy's own checks after a verdict. An all-clear from a mirror ends the damage that was found
 * there, and says nothing about the copy where it is recorded.
 */
function checksAfter(
  copy: Copy,
  { store, level }: CheckResult,
  verdict: Partial<Check>,
  hasAddresses: boolean,
): Check[] {
  const damaged = damagedAddresses(copy);
  const isHome = isWhereRecorded(copy, { ...store.reachedAt, location: store.fullLocation });
  const isClear = verdict.outcome && damaged.every((at) => isSameAddress(at, store.reachedAt));
  const isOnlyWord = !hasAddresses && !damageIn(copy.checks);
  if (verdict.outcome === "damaged" || (isClear && (isHome || isOnlyWord))) {
    return [
      ...copy.checks.filter((check) => check.level !== level),
      { ...NO_CHECK, level, ...verdict },
    ];
  }
  return copy.checks.map((check) => {
    if (
      !isClear ||
      damaged.length === 0 ||
      check.outcome !== "damaged" ||
      !covers(level, check.level)
    ) {
      return check;
    }
    const atHome = copy.addressChecks.filter(
      (own) => own.level === check.level && isWhereRecorded(copy, own),
    );
    const { checked_at = null, outcome = null } = lastCheck(atHome) ?? {};
    return { ...check, checked_at, outcome };
  });
}

function applyResult(
  known: Copy,
  result: CheckResult,
  now: string,
  hasAddresses: boolean,
): CheckHistory {
  const { store, level, findings, pausedAfter, startedAt } = result;
  const prepare = <Row extends Check>(check: Row): Row =>
    withSaneDate(findings === "damaged" ? restarted(check) : check, now, startedAt);
  const copy = {
    ...known,
    checks: known.checks.map(prepare),
    addressChecks: known.addressChecks.map(prepare),
  };
  const verdict = verdictOf(copy, result, now);
  const resumes = pausedAfter !== undefined && (hasAddresses || findings !== "incomplete");
  const cursor = {
    resume_after: resumes ? pausedAfter : null,
    resume_outcome: resumes ? findings : null,
  };

  const after = checksAfter(copy, result, verdict, hasAddresses);
  const summary = after.find((check) => check.level === level);
  const checks = [
    ...after.filter((check) => check !== summary),
    {
      ...NO_CHECK,
      ...summary,
      level,
      ...(hasAddresses ? { resume_after: null, resume_outcome: null } : cursor),
    },
  ];

  const here = copy.addressChecks.filter(
    (check) => check.level === level && isSameAddress(check, store.reachedAt),
  );
  const own: AddressCheck = {
    ...NO_CHECK,
    ...lastCheck(here),
    ...store.reachedAt,
    location: store.fullLocation,
    level,
    tried_at: now,
    ...verdict,
    ...cursor,
  };
  const others = copy.addressChecks.filter((check) => !here.includes(check));
  // Other PCs' rows for this address give way to the new one.
  const replaced = here
    .filter(({ host, address }) => host !== own.host || address !== own.address)
    .map((check) => ({ ...check, ...NO_CHECK }));
  return { checks, addressChecks: [...others, ...replaced, own] };
}

/** Gives the copy's checks as they are afterwards. */
export function recordCheck(
  catalog: Catalog,
  dataset: { id: string; key: number },
  copyKey: number,
  result: CheckResult,
): Promise<CheckHistory | undefined> {
  return catalog.transaction(dataset.id, async (session) => {
    const copy = (await copiesOf(catalog, dataset, session)).find(({ key }) => key === copyKey);
    if (!copy) {
      return undefined;
    }
    const history = applyResult(
      copy,
      result,
      await catalog.now(session),
      catalog.canWrite("addresses"),
    );
    const unchanged = new Set<Check>([...copy.checks, ...copy.addressChecks]);
    for (const check of [...history.checks, ...history.addressChecks]) {
      if (!unchanged.has(check)) {
        await saveCheck(catalog, copyKey, check, session);
      }
    }
    return history;
  });
}
