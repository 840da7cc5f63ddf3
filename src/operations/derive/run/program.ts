// The user's program, as their own command line names it. No shell is involved.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { stat } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { hashFile, localFile } from "../../../archive/large-file.ts";
import { causeOf, codeOf, InputError, VaultError } from "../../../model/errors.ts";

const KEPT_OUTPUT = 2000;
/** What the program has started may keep its pipes open after it has ended. */
const LINGER_MS = 500;
const FILE = "file:";

/** Every position would fail in this way. */
export class CannotStartError extends InputError {}

function startFailure(program: string, cause: unknown): CannotStartError {
  const why = {
    ENOENT: "there is no such program",
    EINVAL: "a .bat or .cmd file needs a shell, so name the program that it starts",
  }[codeOf(cause)];
  return new CannotStartError(`Cannot start ${program}: ${why ?? causeOf(cause)}.`, { cause });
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
    for (const path of this.words.map((word) => word.replace(/^--[\w-]+=/, ""))) {
      const stats = await stat(path).catch(() => undefined);
      if (stats?.isFile()) {
        const state = `${path} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}`;
        const checksum =
          this.#checksums.get(state) ??
          hashFile(localFile(path, stats.size), { signal }).catch(() => "unreadable");
        this.#checksums.set(state, checksum);
        versions[FILE + path] = await checksum;
      }
    }
    return versions;
  }

  /** Whether those files are still what made a result. One that is not here says nothing. */
  async isAsRecorded(
    recorded: Readonly<Record<string, string>>,
    signal: AbortSignal,
  ): Promise<boolean> {
    return Object.entries(await this.versions(signal)).every(
      ([name, checksum]) => recorded[name]?.includes(checksum) ?? true,
    );
  }

  /** Gives the versions of the files that it left unchanged. The others are its logs. */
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
        Object.entries(before).filter(([name, checksum]) => after[name] === checksum),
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
