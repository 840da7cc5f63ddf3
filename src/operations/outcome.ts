import { type ErrorKind, kindOf, messageOf } from "../model/errors.ts";

/** Why one item of a command with several failed. */
export interface Failure {
  kind: ErrorKind;
  message: string;
}

export function failureOf(error: unknown): Failure {
  const kind = kindOf(error);
  return { kind, message: kind === "interrupted" ? "Interrupted. The work so far is kept." : messageOf(error) };
}
