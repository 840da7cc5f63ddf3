// Working out, without reading anything, which bytes of a source its frames give back and which
// have to be kept.

import type { SourceFrame } from "../../model/pixel-ref.ts";
import type { SourceItems } from "../../model/plan.ts";
import type { OriginalFile, RecipeRange } from "../../model/recipe.ts";
import { keptBytesOf, paddingOf, rowBytesOf, segmentsOf, spanOf } from "../../model/recipe.ts";
import { rangesOf } from "../decode.ts";
import { pathOfItem } from "./items.ts";

export const PACK_BYTES = 8 * 2 ** 20;
// Below this, a range's own description takes more room than its bytes.
const LEAST_RANGE_BYTES = 16;

export interface DraftRange extends RecipeRange {
  /** Of its bytes in the source, if the reading of its frame gave that. */
  crc?: number;
}

export interface DraftFile extends OriginalFile {
  path: string;
  ranges: DraftRange[];
  kept_at: number;
}

/**
 * A run of a file's bytes. With `every`, they are taken `run` at a time, and the first `skip` are
 * passed over.
 */
export interface Piece {
  path: string;
  offset: number;
  length: number;
  every?: { run: number; stride: number; skip: number };
}

type OpenRange = Omit<DraftRange, "samples"> & {
  samples: (RecipeRange["samples"][number] | null)[];
};

function isSameLayout(a: OpenRange, b: OpenRange): boolean {
  const keys = [
    "offset",
    "x",
    "y",
    "width",
    "height",
    "stride",
    "sample_bytes",
    "big_endian",
    "bottom_up",
  ] as const;
  return keys.every((key) => a[key] === b[key]) && a.samples.length === b.samples.length;
}

/**
 * Joins the ranges that frames share, and drops what overlaps, reaches past the end or stays
 * incomplete.
 */
function settle(declared: OpenRange[], size: number): DraftRange[] {
  const joined: OpenRange[] = [];
  for (const range of declared.sort((a, b) => a.offset - b.offset)) {
    const last = joined.at(-1);
    if (last && isSameLayout(last, range)) {
      last.samples = last.samples.map((sample, at) => sample ?? range.samples[at] ?? null);
      last.crc ??= range.crc;
    } else {
      joined.push(range);
    }
  }
  let end = 0;
  return joined.filter((range): range is DraftRange => {
    const usable =
      range.offset >= end &&
      range.offset + spanOf(range) <= size &&
      range.stride >= rowBytesOf(range) &&
      spanOf(range) >= LEAST_RANGE_BYTES &&
      !range.samples.includes(null);
    end = usable ? range.offset + spanOf(range) : end;
    return usable;
  });
}

/** Gathers the ranges of a source's frames, file by file. */
export class RecipeDrafter {
  readonly #ranges = new Map<string, OpenRange[]>();

  add(name: string, frame: SourceFrame, crcs?: readonly (number | null)[]): void {
    for (const [index, { file = frame.ref.file, samples, ...layout }] of rangesOf(
      frame,
    ).entries()) {
      const range: OpenRange = {
        ...layout,
        samples: samples.map((sample) => (sample === null ? null : [name, sample])),
        crc: crcs?.[index] ?? undefined,
      };
      const ranges = this.#ranges.get(file);
      if (ranges) {
        ranges.push(range);
      } else {
        this.#ranges.set(file, [range]);
      }
    }
  }

  drafts(source: SourceItems): DraftFile[] {
    let kept = 0;
    return source.items
      .filter((item) => item.kind === "file")
      .map((item) => {
        const path = pathOfItem(source, item);
        const draft = {
          ...item,
          path,
          ranges: settle(this.#ranges.get(path) ?? [], item.size),
          kept_at: kept,
        };
        kept += keptBytesOf(draft);
        return draft;
      });
  }
}

function* keptPieces(drafts: readonly DraftFile[]): Generator<Piece> {
  for (const draft of drafts) {
    for (const { offset, length, range } of segmentsOf(draft)) {
      if (!range) {
        yield { path: draft.path, offset, length };
      } else if (paddingOf(range) > 0) {
        const every = { run: range.stride - rowBytesOf(range), stride: range.stride, skip: 0 };
        yield {
          path: draft.path,
          offset: offset + rowBytesOf(range),
          length: paddingOf(range),
          every,
        };
      }
    }
  }
}

/** What each pack holds. Every pack but the last is full. */
export function* packContents(drafts: readonly DraftFile[]): Generator<Piece[]> {
  let pack: Piece[] = [];
  let room = PACK_BYTES;
  for (const piece of keptPieces(drafts)) {
    for (let done = 0; done < piece.length;) {
      const length = Math.min(room, piece.length - done);
      pack.push(
        piece.every
          ? { ...piece, length, every: { ...piece.every, skip: done } }
          : { ...piece, offset: piece.offset + done, length },
      );
      done += length;
      room -= length;
      if (room > 0) {
        continue;
      }
      yield pack;
      pack = [];
      room = PACK_BYTES;
    }
  }
  if (pack.length > 0) {
    yield pack;
  }
}
