// Proving, at this moment, that enough stores give back every byte of some files.

import type { AssessedCopy } from "../../archive/assess/assess-copies.ts";
import { assessCopies, isSound } from "../../archive/assess/assess-copies.ts";
import type { Vault } from "../../archive/vault.ts";
import type { DatasetSource } from "../../catalog/source.ts";
import type { Failure } from "../../model/failure.ts";
import { failureOf, worstOf } from "../../model/failure.ts";
import { count } from "../../text/words.ts";
import { verify } from "../verify/verify.ts";
import type { Candidate } from "./candidates.ts";

export interface ProofRules {
  copies: number;
  /** No copy needs to lie on another disk than the files. */
  sameDisk: boolean;
  /** Stores on FUSE mounts that the user knows to lie on another disk. */
  otherDisks?: readonly string[];
}

/** Either the stores that gave the files back, or why they have to stay. */
export type Proof = { stores: string[] } | { reason: string; error?: Failure };

function shortfall(
  sound: readonly AssessedCopy[],
  { copies, sameDisk }: ProofRules,
): { lacking: string; hint: string } | undefined {
  if (sound.length < copies) {
    const lacking = `${count(sound.length, "sound copy", "sound copies")} of the ${copies} that ${copies === 1 ? "is" : "are"} needed`;
    return { lacking, hint: "`framevault replicate` makes another" };
  }
  if (sameDisk || sound.some(({ isOnOtherDisk }) => isOnOtherDisk)) {
    return undefined;
  }
  const mounted = sound.find(({ isOnFuse }) => isOnFuse);
  const hint = mounted
    ? `${mounted.location} is a FUSE mount, which may keep its bytes in a cache on this PC. If it does not, name it with --other-disk`
    : "`framevault replicate` makes one, and --same-disk does without";
  return { lacking: "no sound copy on another disk", hint };
}

export async function prove(
  vault: Vault,
  source: DatasetSource,
  { files }: Candidate,
  rules: ProofRules,
): Promise<Proof> {
  const opened = { catalog: source.catalog, dataset: source.named };
  const assessed = await assessCopies(vault, opened, {
    evidence: "rebuilt",
    source,
    files,
    otherDisks: rules.otherDisks?.map((store) => vault.stores.locationOf(store)),
    isEnough: (sound) => !shortfall(sound, rules),
  });
  const faults = assessed.flatMap(({ fault }) => fault ?? []);
  const differs = faults.find(({ flaw }) => flaw === "differs");
  if (differs) {
    return {
      reason: `${differs.message} If \`framevault ingest\` sees no change, \`framevault upload\` stores it as it is now`,
    };
  }
  if (faults.some(({ flaw }) => flaw === "damaged")) {
    // So that `report` and `doctor` know of it, and a repair finds it.
    await verify(vault, { ids: source.series.map(({ id }) => id), uncached: true }).catch(() =>
      vault.signal.throwIfAborted(),
    );
  }
  const sound = assessed.filter(isSound);
  const rebuilt = sound.filter(({ evidence }) => evidence === "rebuilt");
  // Copies are left unread when even all of them would be too few.
  const short = shortfall(sound, rules) ?? shortfall(rebuilt, rules);
  if (!short) {
    for (const { message } of faults) {
      vault.warn(message);
    }
    return { stores: rebuilt.map(({ location }) => location) };
  }
  const causes = faults
    .map(({ message }) => message)
    .join(" ")
    .replace(/\.$/, "");
  const errors = faults.flatMap(({ error }) => (error ? [{ error: failureOf(error) }] : []));
  return {
    reason: `it has ${short.lacking}${errors.length > 0 ? "" : `; ${short.hint}`}${causes && `. ${causes}`}`,
    error: worstOf(errors),
  };
}
