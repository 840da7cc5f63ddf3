// The commands as yargs parses them and lays out their help.
import yargs, { type Argv } from "yargs";
import { InputError } from "../model/errors.ts";
import type { Command } from "./command.ts";
import { wordsOf } from "./command.ts";
import { greedyList, noSuchCommand, noSuchFlag } from "./mistakes.ts";
import type { Options } from "./options.ts";
import { OUTPUT } from "./shared-options.ts";
import { commandFirst, prepareWords, withoutMarks } from "./words.ts";

export type Invocation =
  { command: Command; args: Record<string, unknown> } | { help: string } | { version: true };
type Given = Record<string, unknown> & { _: unknown[] };

const GROUPS: Readonly<Record<string, string>> = {
  derive: "Add labels, corrections and the results of your programs",
  meta: "Describe a dataset with properties and tags",
  roi: "Mark regions in a dataset",
  catalog: "Look after the catalog and this PC's cache",
  config: "See and change the settings",
};

const OVERVIEW: Pick<Command, "examples" | "epilogue"> = {
  examples: [
    ["ingest D:\\Data", "Store all that is new on a disk"],
    ["upload D:\\run7", "Store one acquisition"],
    ["query --long", "List what is stored"],
    ["restore --source D:\\run7 --to here", "Get it back"],
    ["verify", "Check everything"],
  ],
  epilogue: "`framevault COMMAND --help` says more.",
};

export function optionsOf(command: Command): Options {
  return { ...command.options, ...OUTPUT };
}

function positionalsOf({ usage }: Command): string[] {
  return usage.match(/(?<=[<[])\w+/g) ?? [];
}

/** Parts of yargs that its published types lack. */
interface Unlisted {
  usageConfiguration(options: object): void;
  getInternalMethods(): { getUsageInstance(): { cacheHelpMessage(): void } };
}

function newParser(words: readonly string[]): Argv {
  const parser = yargs(words)
    .scriptName("framevault")
    .locale("en")
    .usage(
      "framevault moves microscopy acquisitions into a checksummed archive, and gets them back.",
    )
    .wrap(Math.min(process.stdout.columns || 100, 110))
    .parserConfiguration({
      "camel-case-expansion": false,
      "dot-notation": false,
      "parse-numbers": false,
      "parse-positional-numbers": false,
      "nargs-eats-options": false,
      "strip-aliased": true,
    })
    .updateStrings({ "Not enough arguments following: %s": "--%s needs a value." })
    // yargs' own help and version would print and exit, where --json has to get a document.
    .help(false)
    .version(false)
    .option("help", {
      type: "boolean",
      alias: "h",
      describe: "Show a command's flags and examples",
    })
    .option("version", { type: "boolean", describe: "Show the version" })
    .exitProcess(false) as Argv as Argv & Unlisted;
  parser.usageConfiguration({ "hide-types": true });
  // yargs lays out the help before every command, in case it is wanted, which takes a tenth of a
  // second.
  parser.getInternalMethods().getUsageInstance().cacheHelpMessage = () => {};
  return parser;
}

/** A flag may stand before its command, where it must not take the command's name for its value. */
function allowEarlyFlags(parser: Argv, commands: readonly Command[]): Argv {
  const options = commands.flatMap((command) => Object.entries(optionsOf(command)));
  const flags = [
    ...new Set(
      options
        .filter(([, { type }]) => type === "boolean")
        .flatMap(([name, { alias = [] }]) => [name, alias].flat()),
    ),
  ];
  return parser.options(
    Object.fromEntries(
      flags.map((name) => [name, { type: "boolean", global: false, hidden: true } as const]),
    ),
  );
}

function withExamples(
  page: string,
  { examples, epilogue = "" }: Pick<Command, "examples" | "epilogue">,
): string {
  // yargs would wrap examples in the middle of a word, and they are there to be copied.
  const lines = examples.map(([line, about]) => `  # ${about}\n  framevault ${line}`);
  return `${page}\n\nExamples:\n${lines.join("\n")}\n\n${epilogue}`.trimEnd();
}

function argumentsOf(command: Command, given: Given, failure?: string): Record<string, unknown> {
  const options = optionsOf(command);
  const positionals = positionalsOf(command);
  const known = new Set(["_", "$0", "help", "version", ...Object.keys(options), ...positionals]);
  const unknown = Object.keys(given).find((name) => !known.has(name));
  if (unknown !== undefined) {
    throw noSuchFlag(command, options, unknown);
  }
  const surplus = withoutMarks(given._[wordsOf(command).length]);
  if (surplus !== undefined) {
    throw new InputError(
      `${wordsOf(command).join(" ")} does not expect "${surplus}". Put quotes around text that has spaces.`,
    );
  }
  const isMissing = (name: string): boolean => [given[name] ?? []].flat().length === 0;
  const missing = positionals.filter(isMissing);
  const lacksRequired = missing.some((name) => command.usage.includes(`<${name}`));
  const needsFirst = lacksRequired || (positionals[0] === "path" && !given.csv);
  const greedy = needsFirst && missing.length === positionals.length && greedyList(command, given);
  if (greedy) {
    throw greedy;
  }
  if (lacksRequired) {
    throw new InputError(`An argument is missing: framevault ${command.usage}`);
  }
  if (failure) {
    throw new InputError(failure);
  }
  const args: Record<string, unknown> = {};
  for (const name of positionals) {
    args[name] = isMissing(name) ? undefined : withoutMarks(given[name]);
  }
  for (const [name, option] of Object.entries(options)) {
    args[name] = option.read(withoutMarks(given[name]), name);
  }
  return args;
}

/** What yargs has met on its way through the words. */
interface Findings {
  command?: Command;
  page?: Pick<Command, "examples" | "epilogue">;
  failure?: string;
}

function defineProgram(
  commands: readonly Command[],
  words: readonly string[],
  found: Findings,
): Argv {
  const parser = newParser(words).fail((message) => {
    found.failure ??= message;
  });
  const register = (parent: Argv, command: Command, usage: string): void => {
    parent.command(usage, command.summary, (own) => {
      Object.assign(found, { command, page: command });
      own.usage(`framevault ${command.usage}\n\n${command.summary}`).hide("help").hide("version");

      for (const [name, option] of Object.entries(optionsOf(command))) {
        own.option(name, { group: "Flags:", ...option });
      }
    });
  };
  for (const [word, members] of Map.groupBy(commands, (command) => wordsOf(command)[0] as string)) {
    const [first] = members as [Command];
    const summary = GROUPS[word];
    if (summary === undefined) {
      register(parser, first, first.usage);
      continue;
    }
    parser.command(word, summary, (group) => {
      found.page = {
        examples: members.flatMap(({ examples }) => examples.slice(0, 1)),
        epilogue: first.epilogue,
      };
      allowEarlyFlags(group.usage(summary), members);
      for (const member of members) {
        register(group, member, member.usage.slice(word.length + 1));
      }
    });
  }
  return allowEarlyFlags(parser, commands);
}

export async function parseCommandLine(
  commands: readonly Command[],
  argv: readonly string[],
): Promise<Invocation> {
  const takesValue = (flag: string): boolean =>
    commands.some(({ options }) => options[flag]?.type === "string");
  // Where commands differ, a flag that stands before its command is taken for the kind without a value.
  const isSwitch = (flag: string): boolean =>
    commands.some(({ options }) => options[flag]?.type === "boolean");
  const valuesOf = (flag: string): number =>
    commands.some(({ options }) => options[flag]?.array)
      ? Number.POSITIVE_INFINITY
      : Number(takesValue(flag) && !isSwitch(flag));
  const ordered = commandFirst(argv, valuesOf, (word) => Object.hasOwn(GROUPS, word));
  const words = prepareWords(
    argv.length === 0 || ordered[0] === "help" ? [...ordered.slice(1), "--help"] : ordered,
    takesValue,
  );
  const found: Findings = {};
  const given = defineProgram(commands, words, found).parseSync() as Given;
  if (given.version) {
    return { version: true };
  }
  if (given.help && (found.page || given._.length === 0)) {
    const page = await defineProgram(commands, words, {}).getHelp();
    return { help: withExamples(page, found.page ?? OVERVIEW) };
  }
  if (!found.command) {
    throw noSuchCommand(
      commands,
      given._.map((word) => String(withoutMarks(word))),
    );
  }
  // yargs would take an argument's name for a flag too.
  const options = optionsOf(found.command);
  const asFlag = positionalsOf(found.command).find(
    (name) => !options[name] && words.some((word) => word.split("=")[0] === `--${name}`),
  );
  if (asFlag) {
    throw noSuchFlag(found.command, options, asFlag);
  }
  return { command: found.command, args: argumentsOf(found.command, given, found.failure) };
}
