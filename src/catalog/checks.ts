// What the checks of a copy have found. A verdict holds only for the address that was read.

import type { StoreAddress } from "../model/store-address.ts";
import { isSameAddress } from "../model/store-address.ts";
import { textOrder } from "../text/words.ts";
import type { Catalog } from "./catalog.ts";
import type { Session } from "./driver.ts";

/** Each level covers the ones before it. */
export const LEVELS = ["quick", "bytes", "deep"] as const;
export type Level = (typeof LEVELS)[number];
export function covers(level: Level, other: Level): boolean {
  return LEVELS.indexOf(level) >= LEVELS.indexOf(other);
}

export type Outcome = "ok" | "unverifiable" | "damaged";
/** "incomplete" is a check that could not read every file. It is never a verdict. */
export type Findings = Outcome | "incomplete";

export interface Check {
  level: Level;
  checked_at: string | null;
  outcome: Outcome | null;
  /** The last file of a check that stopped on time, and what it had found by then. */
  resume_after: string | null;
  resume_outcome: Findings | null;
}

export interface AddressCheck extends Check, StoreAddress {
  location: string;
  tried_at: string | null;
}

export interface CheckHistory {
  /**
   * One per level: damage from any address, or else the verdict from the address at which the copy is
   * recorded. Every release reads and writes these.
   */
  checks: Check[];
  addressChecks: AddressCheck[];
}

type Finished = Check & { checked_at: string };

/**
 * The latest finished check that was at least this thorough. Of two in one instant, damage counts.
 */
export function lastCheck(checks: readonly Check[], level: Level = "quick"): Finished | undefined {
  const isDamaged = ({ outcome }: Check): number => Number(outcome === "damaged");
  return checks
    .filter((check): check is Finished => check.checked_at !== null && covers(check.level, level))
    .sort((a, b) => textOrder(b.checked_at, a.checked_at) || isDamaged(b) - isDamaged(a))[0];
}

/** The most thorough check that found damage, unless a later one that was at least as thorough found none. */
export function damageIn(checks: readonly Check[]): Check | undefined {
  return checks
    .toSorted((a, b) => LEVELS.indexOf(b.level) - LEVELS.indexOf(a.level))
    .find((check) => check.outcome === "damaged" && lastCheck(checks, check.level) === check);
}

export function addressChecksAt(
  { addressChecks }: CheckHistory,
  reachedAt: StoreAddress,
): AddressCheck[] {
  return addressChecks.filter((check) => isSameAddress(check, reachedAt));
}

/** The checks whose damage no later check at their own address has cleared. */
export function damagedAddresses(history: CheckHistory): AddressCheck[] {
  return history.addressChecks.filter(
    (check) =>
      check.outcome === "damaged" &&
      lastCheck(addressChecksAt(history, check), check.level) === check,
  );
}

export function knownDamage(history: CheckHistory | undefined): Check | undefined {
  return history && (damageIn(history.checks) ?? damagedAddresses(history)[0]);
}

/** The checks that speak for an address: those that were made there, and those that were recorded without any. */
export function checksAt(history: CheckHistory, reachedAt: StoreAddress): Check[] {
  const hasAddress = ({ level, checked_at }: Check): boolean =>
    history.addressChecks.some(
      (check) => check.level === level && (check.checked_at ?? "") >= (checked_at ?? ""),
    );
  return [
    ...addressChecksAt(history, reachedAt),
    ...history.checks.filter((check) => !hasAddress(check)),
  ];
}

/** Whether a check read the copy where it is recorded, and not some snapshot or mirror of its store. */
export function isWhereRecorded(
  {
    store_id,
    location,
    recordedAt,
  }: { store_id: string; location: string; recordedAt?: StoreAddress },
  check: StoreAddress & { location: string },
): boolean {
  if (recordedAt) {
    return isSameAddress(check, recordedAt);
  }
  // A bucket may be recorded without the endpoint that the environment gave.
  return check.location === location || `${check.address}?`.startsWith(`${store_id}?`);
}

export async function saveCheck(
  catalog: Catalog,
  copyKey: number,
  check: Check | AddressCheck,
  session?: Session,
): Promise<void> {
  const values = [
    copyKey,
    check.level,
    check.checked_at,
    check.outcome,
    check.resume_after,
    check.resume_outcome,
  ];
  if (!("address" in check)) {
    await catalog.run("saveCheck", values, session);
  } else {
    const { address, host, stamp, location, tried_at } = check;
    await catalog.run(
      "saveAddressCheck",
      [...values, address, host, stamp, location, tried_at],
      session,
    );
  }
}
