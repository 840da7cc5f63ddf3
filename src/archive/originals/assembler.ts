// Putting original files together again, from checked frames and packs.

import { promisify } from "node:util";
import { gunzip } from "node:zlib";
import { extendCrc, joinCrcs } from "../../formats/crc.ts";
import { renderRange } from "../../formats/pixel-range.ts";
import type { FrameEntry } from "../../model/dataset.ts";
import { eachEntry } from "../../model/dataset.ts";
import { DamageError, FormatError } from "../../model/errors.ts";
import type { Image } from "../../model/frame.ts";
import type { Recipe, RecipeRange, Segment } from "../../model/recipe.ts";
import { isRecipe, paddingOf, segmentsOf } from "../../model/recipe.ts";
import { PART_BYTES } from "../../stores/store.ts";
import { mapInOrder } from "../../system/concurrency.ts";
import { sharedCache } from "../../system/shared-cache.ts";
import type { Readable } from "../large-file.ts";
import { partsOf } from "../large-file.ts";
import { type DatasetReader, frameShape } from "../reader.ts";
import type { OriginalsHead } from "./format.ts";
import { partEntry } from "./format.ts";
import type { Originals } from "./originals.ts";

const CACHED_FRAME_BYTES = 96 * 2 ** 20;
const CACHED_PACKS = 6;

/** Opens a reader for another series of the same source. */
export type OpenSeries = (id: string) => Promise<DatasetReader>;

interface Chunk {
  bytes: Buffer;
  /** A frame's buffer, to be used again once the bytes are. */
  spent?: Buffer;
}

type Step = Segment<RecipeRange>;

export class Assembler {
  readonly #reader: DatasetReader;
  readonly #openSeries: OpenSeries;
  readonly #head: OriginalsHead | undefined;
  /** Frames that several ranges draw on. */
  readonly #shared = new Set<string>();
  readonly #series = new Map<
    string,
    Promise<{ reader: DatasetReader; entries: Map<string, FrameEntry> }>
  >();
  readonly #packs = sharedCache<Buffer>({ maxSize: CACHED_PACKS, sizeCalculation: () => 1 });
  readonly #frames = sharedCache<Image>({
    maxSize: CACHED_FRAME_BYTES,
    // However large frames are, the few that one range draws on stay.
    sizeCalculation: ({ pixels }) => Math.min(pixels.length, CACHED_FRAME_BYTES / 4),
  });

  constructor(reader: DatasetReader, { head, items }: Originals, openSeries: OpenSeries) {
    this.#reader = reader;
    this.#head = head;
    this.#openSeries = openSeries;
    const seen = new Set<string>();
    for (const range of items.filter(isRecipe).flatMap(({ ranges }) => ranges)) {
      for (const name of framesOfRange(range)) {
        (seen.has(name) ? this.#shared : seen).add(name);
      }
    }
  }

  async #loadSeries(
    id: string,
  ): Promise<{ reader: DatasetReader; entries: Map<string, FrameEntry> }> {
    const reader = id ? await this.#openSeries(id) : this.#reader;
    await reader.connect();
    const entries = new Map<string, FrameEntry>();
    for await (const entry of eachEntry(reader.frameEntries())) {
      entries.set(entry.file_name, entry);
    }
    return { reader, entries };
  }

  async #readFrame(name: string): Promise<Image> {
    const id = name.slice(0, Math.max(0, name.indexOf("/")));
    const series = this.#series.get(id) ?? this.#loadSeries(id);
    this.#series.set(id, series);
    const { reader, entries } = await series;
    const entry = entries.get(name.slice(name.indexOf("/") + 1));
    if (!entry) {
      throw new DamageError(
        `A recipe of ${this.#reader.dataset.id} needs the frame ${name}, which the catalog lacks.`,
      );
    }
    return {
      shape: frameShape(reader.dataset),
      pixels: (await reader.frame(entry, "pixels")).bytes,
    };
  }

  #pack(index: number): Promise<Buffer> {
    return this.#packs.get(String(index), async () => {
      const part = this.#head?.packs[index];
      if (!part) {
        throw new DamageError(`A recipe of ${this.#reader.dataset.id} reaches past its last pack.`);
      }
      const size = this.#head?.pack_bytes;
      return promisify(gunzip)(await this.#reader.file(partEntry(part)), {
        maxOutputLength: size,
        chunkSize: size,
      });
    });
  }

  get #packBytes(): number {
    return this.#head?.pack_bytes ?? PART_BYTES;
  }

  async #kept(start: number, length: number): Promise<Buffer> {
    const parts: Buffer[] = [];
    for (let at = start; at < start + length;) {
      const pack = await this.#pack(Math.floor(at / this.#packBytes));
      const part = pack.subarray(at % this.#packBytes).subarray(0, start + length - at);
      if (part.length === 0) {
        throw new DamageError(`A recipe of ${this.#reader.dataset.id} reaches past its last pack.`);
      }
      parts.push(part);
      at += part.length;
    }
    return parts.length === 1 ? (parts[0] as Buffer) : Buffer.concat(parts);
  }

  async #fetch({ range, keptAt, length }: Step): Promise<Chunk> {
    if (!range) {
      return { bytes: await this.#kept(keptAt, length) };
    }
    const names = framesOfRange(range);
    const read = (name: string): Promise<Image> =>
      this.#shared.has(name)
        ? this.#frames.get(name, () => this.#readFrame(name))
        : this.#readFrame(name);
    const images = await Promise.all(names.map(read));
    const planes = range.samples.map(([name, sample]) => ({
      image: images[names.indexOf(name)] as Image,
      sample,
    }));
    const padding = await this.#kept(keptAt, paddingOf(range));
    try {
      return {
        bytes: renderRange(range, planes, padding),
        spent: this.#shared.has(names[0] as string) ? undefined : images[0]?.pixels,
      };
    } catch (cause) {
      throw cause instanceof FormatError
        ? new DamageError(`A recipe of ${this.#reader.dataset.id} is wrong: ${cause.message}.`)
        : cause;
    }
  }

  /** Gaps are cut at the packs' ends, so that no step is larger than a pack or a frame. */
  *#steps(recipe: Recipe): Generator<Step> {
    for (const segment of segmentsOf(recipe)) {
      for (let done = 0; done < segment.length;) {
        const keptAt = segment.keptAt + done;
        const length = segment.range
          ? segment.length
          : Math.min(segment.length - done, this.#packBytes - (keptAt % this.#packBytes));
        yield { range: segment.range, offset: segment.offset + done, length, keptAt };
        done += length;
      }
    }
  }

  async *#assemble(recipe: Recipe, from: number, budget: number): AsyncGenerator<Buffer> {
    const { pool, signal } = this.#reader.archive;
    const steps = [...this.#steps(recipe).filter(({ offset, length }) => offset + length > from)];
    const largest = steps.reduce((most, { length }) => Math.max(most, length), 1);
    // Every other step of a stack is a small gap.
    const ahead = Math.max(
      1,
      Math.min(32, Math.floor(budget / largest)) * (recipe.ranges.length > 0 ? 2 : 1),
    );
    let skip = from - (steps[0]?.offset ?? from);
    for await (const { bytes, spent } of mapInOrder(steps.length, ahead, (at) =>
      this.#fetch(steps[at] as Step),
    )) {
      signal.throwIfAborted();
      yield bytes.subarray(skip);
      skip = 0;
      pool.recycle(spent);
    }
  }

  /**
   * Hands a file's bytes to `use`, from an offset of its choice on. Each buffer is good until the
   * next is taken, and about `budget` bytes are read ahead. `use` checks the file's own checksum,
   * and throws a DamageError if it fails.
   */
  read<T>(
    recipe: Recipe,
    use: (content: (from: number) => AsyncIterable<Buffer>) => Promise<T>,
    budget = 32 * 2 ** 20,
  ): Promise<T> {
    const { within, size } = recipe;
    if (!within) {
      return use((from) => this.#assemble(recipe, from, budget));
    }
    // Nothing but that checksum covers a part of a stored file, so the whole of `use` is tried on
    // each copy.
    const useMember = (stored: Readable): Promise<T> => {
      const member: Readable = {
        size,
        read: ({ start, length }, into) =>
          stored.read({ start: start + within.offset, length }, into),
      };
      return use((from) => partsOf(member, from));
    };
    return this.#reader.fromAnyCopy(recipe.name, (copy) =>
      copy.useFile(within.file, useMember, within.offset + size),
    );
  }

  /** A file's CRC-32, where the caller has that of some ranges already. */
  async crcOf(recipe: Recipe, known: ReadonlyMap<RecipeRange, number>): Promise<number> {
    let crc = 0;
    for (const step of this.#steps(recipe)) {
      this.#reader.archive.signal.throwIfAborted();
      const own =
        (step.range && known.get(step.range)) ?? extendCrc(0, (await this.#fetch(step)).bytes);
      crc = joinCrcs(crc, own, step.length);
    }
    return crc;
  }
}

export function framesOfRange({ samples }: RecipeRange): string[] {
  return [...new Set(samples.map(([name]) => name))];
}
