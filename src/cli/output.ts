// Results go to stdout, and everything else to stderr.
import { Chalk, type ChalkInstance } from "chalk";
import { maskPassword } from "../catalog/address.ts";
import type { Progress } from "../system/progress.ts";
import { ProgressDisplay } from "./progress.ts";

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

  /** Text that is data, such as CSV, as it is. */
  raw(text: string): void {
    if (!this.json) {
      process.stdout.write(process.stdout.isTTY ? printable(text) : text);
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

  table(rows: readonly (readonly string[])[], headed = true): void {
    const cells = rows.map((row) => row.map((cell) => cell.replace(/\s+/g, " ")));
    const widths = cells.reduce<number[]>(
      (most, row) => row.map((cell, column) => Math.max(cell.length, most[column] ?? 0)),
      [],
    );
    for (const [index, row] of cells.entries()) {
      this.line(
        row
          .map((cell, column) => cell.padEnd(widths[column] ?? 0))
          .join("  ")
          .trimEnd(),
        headed && index === 0 ? "bold" : undefined,
      );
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

  document(value: object): void {
    const masked = (key: string, item: unknown): unknown =>
      key === "message" && typeof item === "string"
        ? item.replace(/\S+:\/\/\S+/g, maskPassword)
        : item;
    process.stdout.write(`${JSON.stringify(value, masked, 2)}\n`);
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
