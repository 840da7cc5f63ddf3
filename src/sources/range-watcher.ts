import type { Bytes, OpenFile } from "../formats/bytes.ts";
import { openBytes } from "../formats/bytes.ts";
import { extendCrc } from "../formats/crc.ts";
import type { FrameRange } from "../model/recipe.ts";
import { spanOf } from "../model/recipe.ts";

interface Progress {
  /** The next byte that has to be read, and the end of the range. */
  next: number;
  end: number;
  crc: number;
}

/** Opens files for a decoder, and takes the CRC-32 of given ranges from its reads as they pass. */
export class RangeWatcher {
  readonly #progress: (Progress | undefined)[];
  /** By file, and then by the next byte. */
  readonly #waiting = new Map<string, Map<number, Progress>>();
  #current: { file: string; bytes: OpenFile } | undefined;

  constructor(file: string, ranges: readonly FrameRange[]) {
    this.#progress = ranges.map((range) => {
      // Of the frames that share a range, the one with its first sample sees to it.
      if (range.samples[0] === null) {
        return undefined;
      }
      const progress = { next: range.offset, end: range.offset + spanOf(range), crc: 0 };
      const waiting = this.#waiting.get(range.file ?? file) ?? new Map();
      this.#waiting.set(range.file ?? file, waiting.set(range.offset, progress));
      return progress;
    });
  }

  /** The result is good until another file is opened. */
  readonly open = (file: string): Bytes => {
    if (this.#current?.file !== file) {
      this.close();
      this.#current = { file, bytes: openBytes(file) };
    }
    const { bytes } = this.#current;
    const waiting = this.#waiting.get(file);
    return {
      size: bytes.size,
      readInto(into, position) {
        bytes.readInto(into, position);
        const progress = waiting?.get(position);
        if (!progress) {
          return;
        }
        const part = into.subarray(0, progress.end - position);
        progress.crc = extendCrc(progress.crc, part);
        progress.next += part.length;
        waiting?.delete(position);
        if (progress.next < progress.end) {
          waiting?.set(position + into.length, progress);
        }
      },
    };
  };

  /** Null for a range that was not read from end to end. */
  crcs(): (number | null)[] {
    return this.#progress.map((progress) =>
      progress && progress.next === progress.end ? progress.crc : null,
    );
  }

  close(): void {
    this.#current?.bytes.close();
    this.#current = undefined;
  }
}
