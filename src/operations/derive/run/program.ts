// The user's program, as their own command line names it. No shell is involved.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { stat } from "node:fs/promises";
import { basename, delimiter, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { hashFile, localFile } from "../../../archive/large-file.ts";
import { causeOf, codeOf, InputError, VaultError } from "../../../model/errors.ts";

const KEPT_OUTPUT = 2000;
/** What the program has started may keep its pipes open after it has ended. */
const LINGER_MS = 500;
const FILE = "file:";
const SCRIPT = /\.(py|r|m|jl|[cm]?js|ts|sh|ps1|ijm|groovy|cppipe)$/i;

/** Every position would fail in this way. */
export class CannotStartError extends InputError {}

function startFailure(program: string, cause: unknown): CannotStartError {
  const why = {
    ENOENT: "there is no such program",
    EINVAL: "a .bat or .cmd file needs a shell, so name the program that it starts",
  }[codeOf(cause)];
  return new CannotStartError(`Cannot start ${program}: ${why ?? causeOf(cause)}.`, { cause });
}

/** Where the system would find it, if it is named without a folder. */
function onPath(program: string): string {
  const endings = process.platform === "win32" ? ["", ".exe", ".com"] : [""];
  const folders = basename(program) === program ? (process.env.PATH ?? "").split(delimiter) : [];
  return (
    folders
      .flatMap((folder) => endings.map((ending) => join(folder, program + ending)))
      .find(existsSync) ?? program
  );
}

export class Program {
  readonly words: readonly string[];
  readonly #checksums = new Map<string, Promise<string>>();

  constructor(words: readonly string[]) {
    if (!words[0]) {
      throw new InputError("Name the program after --, as in: -- python segment.py {in} {out}");
    }
    const lacking = ["{in}", "{out}"].find(
      (mark) => !words.slice(1).some((word) => word.includes(mark)),
    );
    if (lacking) {
      throw new InputError(
        `The program's arguments have no ${lacking}. {in} stands for the OME-TIFF that it reads, and {out} for the TIFF that it writes. In PowerShell, put quotes around them.`,
      );
    }
    this.words = words;
  }

  /** The SHA-256 of each file that the command line names, such as a script or a model. */
  async versions(signal: AbortSignal): Promise<Record<string, string>> {
    const versions: Record<string, string> = {};
    for (const [at, word] of this.words.entries()) {
      const name = word.replace(/^[\w.-]+=/, "");
      const path = at === 0 ? onPath(word) : name;
      const stats = await stat(path).catch(() => undefined);
      if (stats?.isFile()) {
        const state = `${path} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}`;
        const checksum =
          this.#checksums.get(state) ??
          hashFile(localFile(path, stats.size), { signal }).catch(() => "unreadable");
        this.#checksums.set(state, checksum);
        versions[FILE + name] = await checksum;
      }
    }
    return versions;
  }

  /** Those of the files that are no longer what made a result. One that is not here says nothing. */
  async changedSince(
    recorded: Readonly<Record<string, string>>,
    signal: AbortSignal,
  ): Promise<string[]> {
    return Object.entries(await this.versions(signal))
      .filter(([name, checksum]) => (recorded[name] ?? checksum) !== checksum)
      .map(([name]) => name.slice(FILE.length));
  }

  /** Gives the versions that it began with. A file that changes meanwhile is one of its logs, unless it is a script. */
  async run(
    input: string,
    output: string,
    signal: AbortSignal,
  ): Promise<{ versions: Record<string, string>; printed: string }> {
    const before = await this.versions(signal);
    const printed = await this.#execute(input, output, signal);
    const after = await this.versions(signal);
    return {
      versions: Object.fromEntries(
        Object.entries(before).filter(
          ([name, checksum]) =>
            after[name] === checksum || SCRIPT.test(name) || name === FILE + this.words[0],
        ),
      ),
      printed,
    };
  }

  async #execute(input: string, output: string, signal: AbortSignal): Promise<string> {
    const [program = "", ...words] = this.words;
    const args = words.map((word) =>
      word.replace(/\{(in|out)\}/g, (_mark, which) => (which === "in" ? input : output)),
    );
    let tail = "";
    let ending: unknown[];
    try {
      const child = spawn(program, args, {
        stdio: ["ignore", "pipe", "pipe"],
        signal,
        windowsHide: true,
      });
      for (const stream of [child.stdout, child.stderr]) {
        stream.setEncoding("utf8").on("data", (text: string) => {
          tail = (tail + text).slice(-KEPT_OUTPUT);
        });
      }
      const closed = once(child, "close").catch(() => {});
      ending = await once(child, "exit");
      await Promise.race([closed, sleep(LINGER_MS, undefined, { ref: false })]);
    } catch (cause) {
      signal.throwIfAborted();
      throw startFailure(program, cause);
    }
    signal.throwIfAborted();
    const printed = tail.trim() && ` It printed:\n${tail.trimEnd().replaceAll("\r", "")}`;
    const [code, killedBy] = ending;
    if (code !== 0) {
      throw new VaultError(
        `${program} ${killedBy ? `was ended by ${killedBy}` : `ended with the code ${code}`}.${printed}`,
      );
    }
    return printed;
  }
}
