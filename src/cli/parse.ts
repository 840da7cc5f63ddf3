// From the words on the command line to a command and its arguments.
import parser from "yargs-parser";
import { InputError } from "../model/errors.ts";
import { nearest, suggest } from "../text/words.ts";
import { type Command, type Options, optionsOf, wordsOf } from "./command.ts";

export type Parsed =
  { command: Command; args: Record<string, unknown> } | { help: string[] } | { version: true };

const EVERYWHERE: Options = {
  help: { kind: "flag", alias: "h", about: "" },
  version: { kind: "flag", about: "" },
};

function split(
  argv: readonly string[],
  options: Options,
): { args: Record<string, unknown>; words: string[]; error: Error | null } {
  const entries = Object.entries({ ...options, ...EVERYWHERE });
  const named = (...kinds: unknown[]): string[] =>
    entries.filter(([, { kind }]) => kinds.includes(kind)).map(([name]) => name);
  // imagingDB's flags have underscores.
  const hyphenated = argv.map((word) =>
    word.replace(/^--[a-z][\w-]*/, (flag) => flag.replaceAll("_", "-")),
  );
  const { argv: parsed, error } = parser.detailed(hyphenated, {
    boolean: named("flag"),
    array: named("list"),
    string: named("list", undefined),
    narg: Object.fromEntries(named(undefined).map((name) => [name, 1])),
    alias: Object.fromEntries(
      entries.flatMap(([name, { alias }]) => (alias ? [[name, alias]] : [])),
    ),
    configuration: {
      "camel-case-expansion": false,
      "dot-notation": false,
      "parse-numbers": false,
      "parse-positional-numbers": false,
      "nargs-eats-options": false,
      "strip-aliased": true,
    },
  });
  const { _: words, ...args } = parsed;
  return { args, words: words.map(String), error };
}

function dashed(flag: string): string {
  return `${flag.length > 1 ? "--" : "-"}${flag}`;
}

function noSuchCommand(
  commands: readonly Command[],
  [first = "", second]: readonly string[],
): InputError {
  const all = commands.map(wordsOf);
  const inner = all.filter(([word]) => word === first).map(([, word = ""]) => word);
  if (inner.length === 0) {
    return new InputError(
      `There is no command ${first}. ${suggest(first, [...new Set(all.map(([word = ""]) => word))])}`,
    );
  }
  return new InputError(
    second
      ? `There is no command ${first} ${second}. ${suggest(second, inner)}`
      : `${first} needs one of ${inner.join(", ")}.`,
  );
}

function checkFlags(command: Command, args: Record<string, unknown>): void {
  const options = optionsOf(command);
  const name = wordsOf(command).join(" ");
  for (const [flag, value] of Object.entries(args)) {
    if (!Object.hasOwn(options, flag)) {
      const long = Object.entries(options)
        .flatMap(([known, { alias = [] }]) => [known, alias].flat())
        .filter((known) => known.length > 1);
      const meant =
        flag.length > 1
          ? (long.find((known) => known.startsWith(flag)) ?? nearest(flag, long))
          : undefined;
      throw new InputError(
        `${name} has no flag ${dashed(flag)}. ${meant ? `Did you mean --${meant}?` : `\`framevault ${name} --help\` lists those it has.`}`,
      );
    }
    if (Array.isArray(value) && value.length === 0) {
      throw new InputError(`--${flag} needs a value.`);
    }
  }
}

/** Gives the arguments the names that they have in the command's usage. */
function namedArguments(command: Command, words: readonly string[]): Record<string, unknown> {
  const rest = words.slice(wordsOf(command).length);
  const named: Record<string, unknown> = {};
  for (const [, bracket, name = "", several] of command.usage.matchAll(/([<[])(\w+)(\.\.)?/g)) {
    if (rest.length > 0) {
      named[name] = several ? rest.splice(0) : rest.shift();
    } else if (bracket === "<") {
      throw new InputError(`An argument is missing: framevault ${command.usage}`);
    }
  }
  if (rest.length > 0) {
    throw new InputError(
      `${wordsOf(command).join(" ")} does not expect "${rest[0]}". Put quotes around text that has spaces.`,
    );
  }
  return named;
}

/**
 * A text that begins with a dash, such as "-80 freezer", is still the value of the flag before it.
 */
function joinValues(argv: readonly string[], options: Options): string[] {
  const takesValue = (word: string | undefined): boolean => {
    const name = word?.startsWith("--") ? word.slice(2).replaceAll("_", "-") : "";
    return Object.hasOwn(options, name) && options[name]?.kind !== "flag";
  };
  const isValue = (word: string | undefined): boolean =>
    /^-(?!-?[a-z][\w-]*(=|$))./is.test(word ?? "");
  return argv.flatMap((word, at) =>
    takesValue(word) && isValue(argv[at + 1])
      ? `${word}=${argv[at + 1]}`
      : takesValue(argv[at - 1]) && isValue(word)
        ? []
        : word,
  );
}

export function parse(commands: readonly Command[], argv: readonly string[]): Parsed {
  // Flags may stand before the command, so a first pass with every command's flags finds its words.
  const outline = split(argv, Object.assign({}, ...commands.map(optionsOf).toReversed()));
  const asksHelp = Boolean(outline.args.help) || outline.words[0] === "help" || argv.length === 0;
  const words = outline.words.slice(outline.words[0] === "help" ? 1 : 0);
  const command = commands.find((each) => wordsOf(each).every((word, at) => word === words[at]));
  if (outline.args.version) {
    return { version: true };
  }
  if (
    asksHelp &&
    (command || words.length === 0 || commands.some((each) => wordsOf(each)[0] === words[0]))
  ) {
    return { help: command ? wordsOf(command) : words.slice(0, 1) };
  }
  if (!command) {
    throw words.length > 0
      ? noSuchCommand(commands, words)
      : new InputError("Give a command. `framevault --help` lists them.");
  }
  const {
    args,
    words: own,
    error,
  } = split(joinValues(argv, optionsOf(command)), optionsOf(command));
  checkFlags(command, args);
  if (error) {
    throw new InputError(`${dashed(error.message.replace(/.*: /, ""))} needs a value.`);
  }
  const greedy = Object.keys(args).find(
    (flag) => optionsOf(command)[flag]?.kind === "list" && (args[flag] as string[]).length > 1,
  );
  if (
    greedy &&
    own.length === wordsOf(command).length &&
    /<|\[path/.test(command.usage) &&
    !args.csv
  ) {
    throw new InputError(
      `--${greedy} takes every word after it. Put the arguments first: framevault ${command.usage} --${greedy} …`,
    );
  }
  return { command, args: { ...args, ...namedArguments(command, own) } };
}
