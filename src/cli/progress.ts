import { SingleBar } from "cli-progress";
import type { Progress } from "../system/progress.ts";
import { byteSize, timeSpan } from "../text/words.ts";

const FIRST_MS = { bar: 150, line: 1000 };
const EVERY_MS = { bar: 100, line: 10_000 };
const RATE_WINDOW_MS = 15_000;
const BAR_WIDTH = 20;

type Sample = Pick<Progress, "bytes" | "fraction"> & { at: number };

/** A bar on a terminal, and a plain line now and then elsewhere. */
export class ProgressDisplay {
  readonly #mode = process.stderr.isTTY && process.env.TERM !== "dumb" ? "bar" : "line";
  #bar: SingleBar | undefined;
  #samples: Sample[] = [];
  #nextAt = 0;

  show(progress: Progress): void {
    const at = performance.now();
    if (progress.ended) {
      this.clear();
      this.#samples = [];
      return;
    }
    if (this.#samples.length === 0) {
      this.#samples.push({ ...progress, at });
      this.#nextAt = at + FIRST_MS[this.#mode];
    }
    if (at < this.#nextAt) {
      return;
    }
    this.#nextAt = at + EVERY_MS[this.#mode];
    const text = this.#describe(progress, at);
    if (this.#mode === "line") {
      process.stderr.write(`${progress.task} ${progress.id}: ${text}\n`);
    } else {
      this.#draw(progress, text);
    }
  }

  #describe({ bytes, fraction, files, totalFiles }: Progress, at: number): string {
    while ((this.#samples[1]?.at ?? at) < at - RATE_WINDOW_MS) {
      this.#samples.shift();
    }
    const [since = { at, bytes, fraction }] = this.#samples;
    this.#samples.push({ at, bytes, fraction });
    const ms = at - since.at;
    const parts = [
      `${Math.floor(100 * fraction)}%`,
      totalFiles > 1 && `${files}/${totalFiles}`,
      bytes > 0 && `${byteSize((1000 * (bytes - since.bytes)) / ms)}/s`,
      fraction > since.fraction &&
        `${timeSpan(((1 - fraction) * ms) / (fraction - since.fraction))} left`,
    ];
    return parts.filter(Boolean).join(", ");
  }

  #draw({ task, id, fraction }: Progress, text: string): void {
    const room = (process.stderr.columns || 80) - BAR_WIDTH - 3;
    const label = `${task} ${id}`.length + text.length > room ? task : `${task} ${id}`;
    if (!this.#bar) {
      // Wrapping stays on, since a kill would leave the terminal without it.
      const options = {
        format: "{label} {bar} {text}",
        barsize: BAR_WIDTH,
        clearOnComplete: true,
        linewrap: true,
        fps: 20,
      };
      this.#bar = new SingleBar({ ...options, barCompleteChar: "█", barIncompleteChar: "░" });
      this.#bar.start(1, fraction, { label, text: "" });
    }
    this.#bar.update(fraction, { label, text: text.slice(0, Math.max(0, room - label.length)) });
  }

  /** Makes room for a message. The next report draws the bar again. */
  clear(): void {
    this.#bar?.stop();
    this.#bar = undefined;
  }
}
