// Results go to stdout, and everything else to stderr.

import { Chalk, type ChalkInstance } from "chalk";
import { maskPassword } from "../catalog/address.ts";
import { asciiJson } from "../model/json.ts";
import type { Progress } from "../system/progress.ts";
import { ProgressDisplay } from "./progress.ts";
import type { Shrink } from "./table.ts";
import { tableLines } from "./table.ts";

/** Text from files and from the catalog must not steer the terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, "\ufffd");
}

function colours(stream: NodeJS.WriteStream): ChalkInstance {
  return new Chalk({
    level: stream.isTTY && !process.env.NO_COLOR && process.env.TERM !== "dumb" ? 1 : 0,
  });
}

export type Tone = "green" | "yellow" | "red" | "dim" | "bold";

export class Output {
  json = false;
  quiet = false;
  readonly #display = new ProgressDisplay();
  /** How many items the document's first field has, once that has been begun. */
  #listed: number | undefined;

  constructor() {
    // A reader that has seen enough, such as `head`, is no reason to give up an upload or to
    // complain.
    process.stdout.on("error", (error: NodeJS.ErrnoException) => {
      if (["EPIPE", "EOF", "ERR_STREAM_DESTROYED"].includes(error.code ?? "")) {
        return;
      }
      process.stderr.write(`Cannot write the output: ${error.message}\n`);
      process.exit(1);
    });
    process.stderr.on("error", () => {});
  }

  /** Text that is data, such as CSV. A pipe often ends in a terminal too. */
  raw(text: string): void {
    if (!this.json) {
      process.stdout.write(text.split("\r\n").map(printable).join("\r\n"));
    }
  }

  /** A result. */
  line(text = "", tone?: Tone): void {
    if (this.json) {
      return;
    }
    this.#display.clear();
    process.stdout.write(
      `${tone ? colours(process.stdout)[tone](printable(text)) : printable(text)}\n`,
    );
  }

  /** A result that only says that all is well. */
  done(text: string): void {
    if (!this.quiet) {
      this.line(text);
    }
  }

  /** Only the columns in `shrink` give way to a terminal's width. */
  table(rows: readonly (readonly string[])[], headed = true, shrink: readonly Shrink[] = []): void {
    if (this.json) {
      return;
    }
    const room =
      (process.stdout.isTTY && process.stdout.columns) || Number(process.env.COLUMNS) || undefined;
    const plain = rows.map((row) => row.map((cell) => printable(cell.replaceAll("\r", " "))));
    for (const [index, line] of tableLines(plain, room, shrink).entries()) {
      this.line(line, headed && index === 0 ? "bold" : undefined);
    }
  }

  #tell(text: string, tone: Tone): void {
    this.#display.clear();
    process.stderr.write(
      `${colours(process.stderr)[tone](printable(text.replace(/\S+:\/\/\S+/g, maskPassword)))}\n`,
    );
  }

  /** A hint about what to do next. */
  note(text: string): void {
    if (!this.quiet) {
      this.#tell(text, "dim");
    }
  }

  readonly warn = (text: string): void => this.#tell(`Warning: ${text}`, "yellow");

  error(text: string): void {
    this.#tell(text, "red");
  }

  readonly progress = (progress: Progress): void => {
    if (!this.quiet) {
      this.#display.show({ ...progress, id: printable(progress.id) });
    }
  };

  /** Begins the document with a list that is too long to hold. Each item is JSON already. */
  addToList(field: string, items: readonly string[]): void {
    const start = this.#listed === undefined ? `{\n  ${JSON.stringify(field)}: [` : "";
    const before = this.#listed ?? 0;
    this.#listed = before + items.length;
    process.stdout.write(
      start + items.map((item, at) => `${before + at > 0 ? "," : ""}\n    ${item}`).join(""),
    );
  }

  document(value: object): void {
    const masked = (key: string, item: unknown): unknown =>
      key === "message" && typeof item === "string"
        ? item.replace(/\S+:\/\/\S+/g, maskPassword)
        : item;
    // JSON escapes only the first 32 control characters, and terminals obey some later ones.
    const text = JSON.stringify(value, masked, 2).replace(/[\x7f-\x9f]/g, (char) =>
      asciiJson(char).slice(1, -1),
    );
    process.stdout.write(this.#listed === undefined ? `${text}\n` : `\n  ],${text.slice(1)}\n`);
  }

  /** Resolves when what was written has left the process. */
  async drain(): Promise<void> {
    this.#display.clear();
    await Promise.all(
      [process.stdout, process.stderr].map(
        (stream) => new Promise((resolve) => stream.write("", resolve)),
      ),
    );
  }
}
