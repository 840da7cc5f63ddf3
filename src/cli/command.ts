// What a command is.
import type { ErrorKind } from "../model/errors.ts";
import type { Failure } from "../model/failure.ts";
import type { Arguments, Options } from "./options.ts";
import type { Session } from "./session.ts";

export interface Result {
  /** The fields of the JSON document. */
  json: object;
  /** Decides the exit code. Its message is printed unless `told` is set. */
  error?: Failure;
  told?: boolean;
}

type Positional<Word> = Word extends `<${infer Name}..>`
  ? Record<Name, string[]>
  : Word extends `[${infer Name}..]`
    ? Record<Name, string[] | undefined>
    : Word extends `<${infer Name}>`
      ? Record<Name, string>
      : Word extends `[${infer Name}]`
        ? Record<Name, string | undefined>
        : unknown;

/** The arguments that a usage line in yargs' notation names. */
type Positionals<Usage> = Usage extends `${infer Word} ${infer Rest}`
  ? Positional<Word> & Positionals<Rest>
  : Positional<Usage>;

interface Definition<Usage extends string, Own extends Options> {
  /** Its words, then its arguments in yargs' notation. */
  usage: Usage;
  summary: string;
  options: Own;
  /** Each is a command line without the program's name, and what it does. */
  examples: readonly (readonly [string, string])[];
  /** Printed at the end of its help. */
  epilogue?: string;
  /** It imports its operation only when it runs, which keeps start-up quick. */
  run(args: Arguments<Own> & Positionals<Usage>, session: Session): Promise<Result>;
}

export type Command = Omit<Definition<string, Options>, "run"> & {
  run(args: Readonly<Record<string, unknown>>, session: Session): Promise<Result>;
};

/** yargs fills the arguments from the same usage and options that their type comes from. */
export function defineCommand<const Usage extends string, Own extends Options>(
  definition: Definition<Usage, Own>,
): Command {
  return definition as unknown as Command;
}

export const EXIT_CODES: Readonly<Record<ErrorKind, number>> = {
  failed: 1,
  input: 2,
  damaged: 3,
  unreachable: 4,
  interrupted: 130,
};

export function wordsOf({ usage }: Command): string[] {
  return usage.split(" ").filter((word) => /^[a-z]/.test(word));
}
