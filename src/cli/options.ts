// Kinds of option, in the form that yargs takes, each with the type of its value.
import type { Options as YargsOptions } from "yargs";
import { parseChoice, parseInteger } from "../model/arguments.ts";
import { InputError } from "../model/errors.ts";

export interface Option<Value = unknown> extends YargsOptions {
  /**
   * Checks what yargs has parsed, and gives the value. `flag` is the option's name, for messages.
   */
  read(parsed: unknown, flag: string): Value;
}

export type Options = Readonly<Record<string, Option>>;
export type Arguments<Own extends Options> = { [Name in keyof Own]: ReturnType<Own[Name]["read"]> };
type Extras = Pick<YargsOptions, "alias">;

function checkNotNegated(parsed: unknown, flag: string): void {
  if ([parsed].flat().includes(false)) {
    throw new InputError(`There is no flag --no-${flag}.`);
  }
}

function readText(parsed: unknown, flag: string): string | undefined {
  checkNotNegated(parsed, flag);
  if (Array.isArray(parsed)) {
    throw new InputError(`--${flag} is given more than once.`);
  }
  return parsed === undefined ? undefined : String(parsed);
}

/** One that is on by default is turned off with --no-NAME. */
export function flag(
  describe: string,
  { on = false, ...extras }: Extras & { on?: boolean } = {},
): Option<boolean> {
  return { ...extras, describe, type: "boolean", read: (parsed) => Boolean(parsed ?? on) };
}

/** Undefined unless it is given, so that a setting can decide. */
export function optionalFlag(describe: string): Option<boolean | undefined> {
  return {
    describe,
    type: "boolean",
    read: (parsed) => (parsed === undefined ? undefined : Boolean(parsed)),
  };
}

export function text(describe: string, extras: Extras = {}): Option<string | undefined> {
  return { ...extras, describe, type: "string", nargs: 1, read: readText };
}

/** Text that `parse` turns into a value. It gets the flag with its dashes, for its messages. */
export function parsed<Value>(
  describe: string,
  parse: (given: string, flag: string) => Value,
): Option<Value | undefined> {
  return {
    ...text(describe),
    read(value, name) {
      const given = readText(value, name);
      return given === undefined ? undefined : parse(given, `--${name}`);
    },
  };
}

export function requiredText(describe: string): Option<string> {
  return {
    ...text(describe),
    read(value, name) {
      const given = readText(value, name);
      if (!given) {
        throw new InputError(`--${name} is needed. Add --help to see examples.`);
      }
      return given;
    },
  };
}

export function list(describe: string, extras: Extras = {}): Option<string[] | undefined> {
  const read = (value: unknown, name: string): string[] | undefined => {
    checkNotNegated(value, name);
    const words = value === undefined ? undefined : [value].flat().map(String);
    if (words?.length === 0) {
      throw new InputError(`--${name} needs a value.`);
    }
    return words;
  };
  return { ...extras, describe, type: "string", array: true, read };
}

/** One of a few words, in any case. */
export function choice<const Word extends string>(
  describe: string,
  words: readonly Word[],
): Option<Word | undefined> {
  return parsed(describe, (given, name) => parseChoice(given, name, words));
}

export function integer(describe: string, least: number, most: number): Option<number | undefined> {
  return parsed(describe, (given, name) => parseInteger(given, name, least, most));
}

/** Puts options under a heading of the help. */
export function grouped<Own extends Options>(group: string, options: Own): Own {
  return Object.fromEntries(
    Object.entries(options).map(([name, option]) => [name, { ...option, group }]),
  ) as Own;
}
