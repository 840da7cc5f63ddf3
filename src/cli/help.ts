// The help pages. yargs lays them out, and is loaded for nothing else because it takes a tenth of a
// second to start.
import yargs from "yargs";
import { type Command, optionsOf, wordsOf } from "./command.ts";

const GROUPS: Readonly<Record<string, string>> = {
  meta: "Describe a dataset with properties and tags",
  roi: "Mark regions in a dataset",
  catalog: "Look after the catalog and this PC's cache",
  config: "See and change the settings",
};

const OVERVIEW = {
  examples: [
    ["upload D:\\run7", "Store an acquisition"],
    ["query --long", "List what is stored"],
    ["download --id LAB-2025-03-14-09-30-00-0001 --dest here", "Get it back"],
    ["verify", "Check everything"],
  ],
  epilogue: "`framevault COMMAND --help` says more.",
} as const;

/** The page for these words: none, a group's name, or a whole command's. */
export async function helpFor(
  commands: readonly Command[],
  words: readonly string[],
): Promise<string> {
  const members = commands.filter((command) =>
    words.every((word, at) => wordsOf(command)[at] === word),
  );
  const command = members.find((member) => wordsOf(member).length === words.length);
  const page = yargs([])
    .scriptName("framevault")
    .locale("en")
    .help(false)
    .version(false)
    .wrap(Math.min(process.stdout.columns || 100, 110));
  // The published types lag behind yargs.
  (page as unknown as { usageConfiguration(options: object): void }).usageConfiguration({
    "hide-types": true,
  });
  if (command) {
    page.usage(`framevault ${command.usage}\n\n${command.summary}`);
    for (const [name, { about, alias, group = "Flags:" }] of Object.entries(optionsOf(command))) {
      page.option(name, { describe: about, alias, group });
    }
  } else if (words.length > 0) {
    page.usage(GROUPS[words[0] ?? ""] ?? "");
    for (const { usage, summary } of members) {
      page.command(usage.replace(" ", "\u00a0"), summary);
    }
  } else {
    page.usage(
      "framevault moves microscopy acquisitions into a checksummed archive, and gets them back.",
    );
    for (const [first = "", [member]] of Map.groupBy(commands, (each) => wordsOf(each)[0])) {
      page.command(
        GROUPS[first] ? `${first}\u00a0…` : (member?.usage ?? ""),
        GROUPS[first] ?? member?.summary ?? "",
      );
    }
    page
      .option("help", { alias: "h", describe: "Show a command's flags and examples" })
      .option("version", { describe: "Show the version" });
  }
  const ofGroup = {
    examples: members.flatMap((member) => member.examples.slice(0, 1)),
    epilogue: members[0]?.epilogue,
  };
  const { examples, epilogue = "" } = command ?? (words.length > 0 ? ofGroup : OVERVIEW);
  // yargs would wrap examples in the middle of a word, and they are there to be copied.
  const lines = examples.map(([line, about]) => `  # ${about}\n  framevault ${line}`);
  return `${(await page.getHelp()).replaceAll("\u00a0", " ")}\n\nExamples:\n${lines.join("\n")}\n\n${epilogue}`.trimEnd();
}
