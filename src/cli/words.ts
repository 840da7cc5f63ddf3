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
    /^(-|---.*|-[\d.]+|["'].*)?$/s.test(word) ||
    (/^-(?!-?[a-z][\w-]*(=|$))./is.test(word) &&
      before.startsWith("--") &&
      takesValue(before.slice(2)));
  const marked = words.map((word, at) => (isText(word, words[at - 1]) ? MARK + word : word));
  // A flag in between, so that a list before "--" does not take the rest.
  return end < argv.length
    ? [...marked, "--no-version", ...argv.slice(end + 1).map((word) => MARK + word)]
    : marked;
}

/**
 * yargs knows a command's flags only once it has met the command, so its words go first.
 * `valuesOf` says how many values a flag takes at most.
 */
export function commandFirst(
  argv: readonly string[],
  valuesOf: (flag: string) => number,
  isGroup: (word: string) => boolean,
): string[] {
  const free: number[] = [];
  let due = 0;
  let isPastFlags = false;
  for (const [at, word] of argv.entries()) {
    if (!isPastFlags && /^(--|--?[a-z][\w-]*(=.*)?)$/is.test(word)) {
      isPastFlags = word === "--";
      due = word.includes("=") ? 0 : valuesOf(word.replace(/^--?/, "").replaceAll("_", "-"));
    } else if (due-- <= 0) {
      free.push(at);
    }
  }
  const first = free.slice(0, isGroup(argv[free[0] ?? -1] ?? "") ? 2 : 1);
  return [
    ...argv.filter((_word, at) => first.includes(at)),
    ...argv.filter((_word, at) => !first.includes(at)),
  ];
}

export function withoutMarks(value: unknown): unknown {
  if (Array.isArray(value)) {
    return value.map(withoutMarks);
  }
  return typeof value === "string" ? value.replace(MARK, "") : value;
}
