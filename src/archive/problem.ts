export const PROBLEM_KINDS = [
  "missing",
  "damaged",
  "unexpected",
  "unverifiable",
  "archived",
  "denied",
  "unsaved",
  "no_originals",
] as const;

export interface Problem {
  /** Below the dataset's folder. */
  file: string;
  /** "unsaved" is a change since the commit that the catalog has and this copy does not have yet. */
  kind: (typeof PROBLEM_KINDS)[number];
  detail?: string;
  /** Where the good bytes came from. */
  repaired_from?: string;
  /** Where the bad bytes are kept. */
  set_aside?: string;
}

export function isDamage({ kind, repaired_from }: Problem): boolean {
  return (kind === "missing" || kind === "damaged") && repaired_from === undefined;
}

export function isRepairable(problem: Problem): boolean {
  return isDamage(problem) || problem.kind === "unsaved";
}
