import type { Progress } from "../api.d.ts";

export type { Progress };

/** Counts one task's work. With `totalBytes` the bytes measure it, and else the files. */
export class ProgressMeter {
  readonly #progress: Progress;
  readonly #totalBytes: number | undefined;
  readonly #report: ((progress: Progress) => void) | undefined;

  constructor(
    report: ((progress: Progress) => void) | undefined,
    task: string,
    id: string,
    total: { files: number; bytes?: number; done?: number },
  ) {
    this.#report = report;
    this.#totalBytes = total.bytes;
    this.#progress = {
      task,
      id,
      files: total.done ?? 0,
      totalFiles: total.files,
      bytes: 0,
      fraction: 0,
      ended: false,
    };
    this.add(0, 0);
  }

  add(files: number, bytes: number): void {
    const progress = this.#progress;
    progress.files += files;
    progress.bytes += bytes;
    progress.fraction = Math.min(
      1,
      this.#totalBytes
        ? progress.bytes / this.#totalBytes
        : progress.files / (progress.totalFiles || 1),
    );
    this.#report?.({ ...progress });
  }

  end(): void {
    this.#report?.({ ...this.#progress, ended: true });
  }

  async during<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } finally {
      this.end();
    }
  }
}
