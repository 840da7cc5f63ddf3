// What to say about a command line that cannot be run.

import { InputError } from "../model/errors.ts";
import { nearest, suggest } from "../text/words.ts";
import type { Command } from "./command.ts";
import { wordsOf } from "./command.ts";
import type { Options } from "./options.ts";

export function noSuchCommand(
  commands: readonly Command[],
  [first, second]: readonly string[],
): InputError {
  if (first === undefined) {
    return new InputError("Give a command. `framevault --help` lists them.");
  }
  const all = commands.map(wordsOf);
  const inner = all.filter(([word]) => word === first).flatMap((words) => words.slice(1));
  if (inner.length === 0) {
    return new InputError(
      `There is no command ${first}. ${suggest(first, [...new Set(all.flatMap((words) => words.slice(0, 1)))])}`,
    );
  }
  return new InputError(
    second
      ? `There is no command ${first} ${second}. ${suggest(second, inner)}`
      : `${first} needs one of ${inner.join(", ")}.`,
  );
}

export function noSuchFlag(command: Command, options: Options, flag: string): InputError {
  const name = wordsOf(command).join(" ");
  const long = Object.entries(options)
    .flatMap(([known, { alias = [] }]) => [known, alias].flat())
    .filter((known) => known.length > 1);
  const meant =
    flag.length > 1
      ? (long.find((known) => known.startsWith(flag)) ?? nearest(flag, long))
      : undefined;
  const hint = meant
    ? `Did you mean --${meant}?`
    : `\`framevault ${name} --help\` lists those it has.`;
  return new InputError(`${name} has no flag ${flag.length > 1 ? "--" : "-"}${flag}. ${hint}`);
}

/** For a command that has got none of its arguments: a list may have taken them. */
export function greedyList(
  command: Command,
  given: Readonly<Record<string, unknown>>,
): InputError | undefined {
  const flag = Object.keys(command.options).find(
    (name) => command.options[name]?.array && [given[name]].flat().length > 1,
  );
  return flag
    ? new InputError(
        `--${flag} takes every word after it. Put the arguments first: framevault ${command.usage} --${flag} …`,
      )
    : undefined;
}
