// The command line's words, made fit for yargs.

// No word of a command line can hold it.
const MARK = "\0";

/**
 * imagingDB's flags have underscores. And yargs would take some text for a flag or drop it: "-80
 * freezer" after a flag that needs a value, and whatever follows "--". Those words get a mark in
 * front.
 */
export function prepareWords(
  argv: readonly string[],
  takesValue: (flag: string) => boolean,
): string[] {
  const end = argv.includes("--") ? argv.indexOf("--") : argv.length;
  const words = argv
    .slice(0, end)
    .map((word) => word.replace(/^--[a-z][\w-]*/, (flag) => flag.replaceAll("_", "-")));
  const isText = (word: string, before = ""): boolean =>
    /^(-|-[\d.]+|["'].*)?$/s.test(word) ||
    (/^-(?!-?[a-z][\w-]*(=|$))./is.test(word) &&
      before.startsWith("--") &&
      takesValue(before.slice(2)));
  const marked = words.map((word, at) => (isText(word, words[at - 1]) ? MARK + word : word));
  // A flag in between, so that a list before "--" does not take the rest.
  return end < argv.length
    ? [...marked, "--no-version", ...argv.slice(end + 1).map((word) => MARK + word)]
    : marked;
}

export function withoutMarks(value: unknown): unknown {
  if (Array.isArray(value)) {
    return value.map(withoutMarks);
  }
  return typeof value === "string" ? value.replace(MARK, "") : value;
}
