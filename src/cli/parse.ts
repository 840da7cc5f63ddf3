// From the words on the command line to a command and its arguments.
import { version } from "framevault:build";
import yargs, { type Argv } from "yargs";
import { InputError } from "../model/errors.ts";
import { nearest, suggest } from "../model/words.ts";
import { COMMON, type Command, type Options } from "./command.ts";

export type Parsed = { command: Command; args: Record<string, unknown> } | { text: string };

const GROUPS: Readonly<Record<string, string>> = {
  catalog: "Look after the catalog and this PC's cache",
  meta: "Describe a dataset with properties and tags",
  roi: "Mark regions in a dataset",
  config: "See and change the settings",
};

const OVERVIEW = [
  ["upload D:\\run7", "Store an acquisition"],
  ["query --long", "List what is stored"],
  ["download ID --dest here", "Get it back"],
  ["verify", "Check everything"],
] as const;

export function wordsOf({ usage }: Command): string[] {
  return usage.split(" ").filter((word) => /^[a-z]/.test(word));
}

export function optionsOf(command: Command): Options {
  return { ...command.options, ...COMMON };
}

/** yargs would wrap examples in the middle of a word, and they are there to be copied. */
function helpEnding(examples: Command["examples"], epilogue = ""): string {
  const lines = examples.map(([line, about]) => `  # ${about}\n  framevault ${line}`);
  return `\n\nExamples:\n${lines.join("\n")}\n\n${epilogue}`.trimEnd();
}

function describe(parser: Argv, command: Command): Argv {
  for (const [name, { about, kind, alias, group = "Options:" }] of Object.entries(command.options)) {
    const shape =
      kind === "flag"
        ? { type: "boolean" as const }
        : { type: "string" as const, ...(kind === "list" ? { array: true, requiresArg: true } : { nargs: 1 }) };
    parser.option(name, { describe: about, alias, group, ...shape });
  }
  return parser;
}

function checkArguments(command: Command, args: Record<string, unknown>): void {
  const flags = Object.entries(optionsOf(command)).flatMap(([name, { alias = [] }]) => [name, ...[alias].flat()]);
  const known = [...flags, ...(command.usage.match(/(?<=[<[])\w+/g) ?? []), "_", "$0", "help", "h", "version"];
  const name = wordsOf(command).join(" ");
  const unknown = Object.keys(args).find((key) => !known.includes(key));
  if (unknown !== undefined) {
    const meant =
      unknown.length > 1
        ? (flags.find((flag) => flag.startsWith(unknown)) ??
          nearest(
            unknown,
            flags.filter((flag) => flag.length > 1),
          ))
        : undefined;
    const hint = meant ? `Did you mean --${meant}?` : `\`framevault ${name} --help\` lists those it has.`;
    throw new InputError(`${name} has no flag ${unknown.length > 1 ? "--" : "-"}${unknown}. ${hint}`);
  }
  const [extra] = (args._ as string[]).slice(wordsOf(command).length);
  if (extra !== undefined)
    throw new InputError(`${name} does not expect "${extra}". Put quotes around text that has spaces.`);
}

function noSuchCommand(commands: readonly Command[], [first = "", second]: readonly string[]): InputError {
  const names = (words: string[][]): string[] => [...new Set(words.map(([word = ""]) => word))];
  const all = commands.map(wordsOf);
  if (!Object.hasOwn(GROUPS, first))
    return new InputError(`There is no command ${first}. ${suggest(first, names(all))}`);
  const inner = names(all.filter(([word]) => word === first).map((words) => words.slice(1)));
  return new InputError(
    second
      ? `There is no command ${first} ${second}. ${suggest(second, inner)}`
      : `${first} needs one of ${inner.join(", ")}.`,
  );
}

export function parse(commands: readonly Command[], argv: readonly string[]): Parsed {
  let chosen: Command | undefined;
  let ending = helpEnding(OVERVIEW, "`framevault COMMAND --help` says more.");
  const add = (parser: Argv, command: Command, usage: string): Argv =>
    parser.command(usage, command.summary, (inner) => {
      chosen = command;
      ending = helpEnding(command.examples, command.epilogue);
      return describe(inner, command);
    });
  const parser = yargs()
    .scriptName("framevault")
    .usage("framevault moves microscopy acquisitions into a checksummed archive, and gets them back.")
    .locale("en")
    .version(version)
    .alias("help", "h")
    .wrap(Math.min(process.stdout.columns || 100, 110))
    .parserConfiguration({
      "camel-case-expansion": false,
      "dot-notation": false,
      "parse-numbers": false,
      "parse-positional-numbers": false,
      "nargs-eats-options": true,
    })
    .showHelpOnFail(false);
  // The published types lag behind yargs.
  (parser as unknown as { usageConfiguration(options: object): void }).usageConfiguration({ "hide-types": true });
  // So that these may stand before the command too.
  for (const [name, { alias }] of Object.entries(COMMON))
    parser.option(name, { type: "boolean", alias, describe: COMMON[name]?.about });
  for (const [first = "", members] of Map.groupBy(commands, (command) => wordsOf(command)[0])) {
    if (!GROUPS[first]) for (const command of members) add(parser, command, command.usage);
    else {
      parser.command(first, GROUPS[first], (group) => {
        for (const command of members) add(group, command, command.usage.slice(first.length + 1));
        ending = helpEnding(
          members.flatMap(({ examples }) => examples.slice(0, 1)),
          members[0]?.epilogue,
        );
        return group;
      });
    }
  }

  // imagingDB's flags have underscores.
  const words = argv.map((word) => word.replace(/^--[a-z][\w-]*/, (flag) => flag.replaceAll("_", "-")));
  let outcome: { error: Error | undefined; text: string } = { error: undefined, text: "" };
  const args = parser.parseSync(words.length > 0 ? words : ["--help"], {}, (error, _args, text) => {
    outcome = { error, text };
  });
  const { error, text } = outcome;
  if (!error && text) return { text: text === version ? text : text + ending };
  if (!chosen)
    throw args._.length > 0
      ? noSuchCommand(commands, args._.map(String))
      : new InputError("Give a command. `framevault --help` lists them.");
  if (error) {
    const flag = /following: (\S+)/.exec(error.message)?.[1];
    throw new InputError(
      flag
        ? `${flag.length > 1 ? "--" : "-"}${flag} needs a value.`
        : `An argument is missing: framevault ${chosen.usage}`,
    );
  }
  checkArguments(chosen, args);
  return { command: chosen, args };
}
