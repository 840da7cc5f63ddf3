// Completion scripts with the commands and flags written into them, so that pressing Tab starts no
// program.
import { InputError } from "../../model/errors.ts";
import { type Command, defineCommand, wordsOf } from "../command.ts";
import { optionsOf } from "../program.ts";

/** What may follow each run of words, the longest runs first. */
function followers(commands: readonly Command[]): [string, string][] {
  const table = new Map<string, Set<string>>();
  const add = (words: string[], next: string[]): unknown =>
    table.set(words.join(" "), new Set([...(table.get(words.join(" ")) ?? []), ...next]));
  for (const command of commands) {
    const words = wordsOf(command);
    for (const [index, word] of words.entries()) {
      add(words.slice(0, index), [word]);
    }
    add(
      words,
      [...Object.keys(optionsOf(command)), "help"].map((name) => `--${name}`),
    );
  }
  return [...table]
    .map(([words, next]): [string, string] => [words, [...next].join(" ")])
    .sort(([a], [b]) => b.length - a.length);
}

function bash(table: [string, string][]): string {
  return `_framevault() {
  local words typed="\${COMP_WORDS[COMP_CWORD]}" before="\${COMP_WORDS[*]:1:COMP_CWORD-1} "
  case "$before" in
${table.map(([words, next]) => `    ${words ? `"${words} "*` : '" "'}) words="${next}" ;;`).join("\n")}
  esac
  [[ $words == --* && $typed != -* ]] && words=
  COMPREPLY=($(compgen -W "$words" -- "$typed"))
}
complete -o default -F _framevault framevault`;
}

function fish(table: [string, string][]): string {
  const lines = table.map(([words, next]) => {
    const pattern = next.startsWith("--")
      ? `^\\S+ ${words}( |\\$)`
      : `^\\S+${words && ` ${words}`}\\$`;
    const offer = next.startsWith("--") ? next.replaceAll(/(^| )--/g, "$1-l ") : `-f -a '${next}'`;
    return `complete -c framevault -n 'string join " " -- (commandline -opc) | string match -qr "${pattern}"' ${offer}`;
  });
  return lines.join("\n");
}

function powershell(table: [string, string][]): string {
  return `Register-ArgumentCompleter -Native -CommandName framevault -ScriptBlock {
  param($typed, $ast, $cursor)
  $before = @($ast.CommandElements | Select-Object -Skip 1 | Where-Object { $_.Extent.EndOffset -lt $cursor }) -join ' '
  $words = switch -Wildcard ("$before ") {
${table.map(([words, next]) => `    '${words ? `${words} *` : " "}' { '${next}'; break }`).join("\n")}
  }
  "$words" -split ' ' | Where-Object { $_ -and $_.StartsWith($typed) -and ($typed -or $_[0] -ne '-') }
}`;
}

const SHELLS = new Map([
  ["bash", bash],
  [
    "zsh",
    (table: [string, string][]): string =>
      `autoload -U +X bashcompinit && bashcompinit\n${bash(table)}`,
  ],
  ["fish", fish],
  ["powershell", powershell],
]);

export function completion(all: () => readonly Command[]): Command {
  return defineCommand({
    usage: "completion [shell]",
    summary: "Print a completion script for bash, zsh, fish or powershell",
    options: {},
    examples: [
      ["completion bash >> ~/.bashrc", "bash"],
      ["completion powershell >> $PROFILE", "PowerShell"],
    ],
    async run(args, session) {
      const fallback =
        /(zsh|fish)$/.exec(process.env.SHELL ?? "")?.[1] ??
        (process.platform === "win32" ? "powershell" : "bash");
      const shell = args.shell ?? fallback;
      const script = SHELLS.get(shell)?.(followers(all()));
      if (!script) {
        throw new InputError(
          `There is no completion for ${shell}. Choose from ${[...SHELLS.keys()].join(", ")}.`,
        );
      }
      session.out.line(script);
      return { json: { shell, script } };
    },
  });
}
