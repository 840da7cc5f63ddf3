import { type ErrorKind, kindOf, messageOf, mostUrgent } from "./errors.ts";

/** Why one item of a command with several failed. */
export interface Failure {
  kind: ErrorKind;
  message: string;
}

export function failureOf(error: unknown): Failure {
  const kind = kindOf(error);
  return {
    kind,
    message: kind === "interrupted" ? "Interrupted. The work so far is kept." : messageOf(error),
  };
}

/** The failure that decides the exit code of a command with several outcomes. */
export function worstOf(outcomes: readonly { error?: Failure }[]): Failure | undefined {
  const kind = mostUrgent(outcomes.map(({ error }) => error?.kind));
  return outcomes.find(({ error }) => error && error.kind === kind)?.error;
}
