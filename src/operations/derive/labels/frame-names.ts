// What a mask's name has in common with the names of a dataset's frames.

import type { OpenDataset } from "../../../catalog/datasets.ts";
import { frameEntriesOf } from "../../../catalog/datasets.ts";
import { sourceNamesOf, stemOf } from "../../../frames/map-images.ts";
import { acquisitionOf, coordinateOf, eachEntry } from "../../../model/dataset.ts";
import type { Axis, Coordinate } from "../../../model/frame.ts";
import { normalWell } from "../../../model/well.ts";
import { describePlane } from "./masks.ts";

export interface NamedPlanes {
  /** Undefined if the name says nothing of them, and empty if it is of frames that the dataset lacks. */
  planeKeys?: string[];
  /** Its words, but for a whole name that is known. */
  rest: string;
  /** A whole name in it says which position it is of. */
  isLocated: boolean;
}

/** By words, then by the spelling that gave them, since HeLa+dox is not HeLa-dox. */
type NameIndex = Map<string, Map<string, Set<string>>>;

/** A number, with the word before it. */
export const FIELD = /(\p{L}*) ?(\d+)/gu;
export const CHANNEL_WORD = /^(c|ch|chan|channel|w|wv|d)$/;

/** These count within a well. */
export const SITE_WORD = /^(s|site|f|fld|field|fov)$/;

/** As in C03, WellC3 and C03f01, but not H2B. Row P is left out, since that letter counts positions. */
const WELL_LIKE =
  /(?:(?<![\p{L}\d])|(?<=[Ww]ell))[A-Oa-o](?:0?[1-9]|[1-4]\d)(?!\d|\p{L}{1,2}(?![\p{L}\d]))/gu;
/** In small letters, these are channels and fields. */
const NO_WELL = /^([cd]\d|f\d+)$/;

const AXIS_BY_WORD: readonly (readonly [RegExp, Axis])[] = [
  [/^(t|tp|time|timepoint|frame)$/, "time"],
  [/^(z|zstep|slice|plane)$/, "slice"],
  [/^(p|pos|position|xy|s|site|f|fld|field|fov|series|scene)$/, "position"],
];

export function axisOfWord(word: string): Axis | undefined {
  return AXIS_BY_WORD.find(([pattern]) => pattern.test(word))?.[1];
}

/** B2 and b02 are one word, and WellB02 and B02mask are two. */
function wordsOf(name: string): string[] {
  const parted = name
    .normalize("NFC")
    .replace(/(?<=\p{Ll}{3})(?=\p{Lu}\d)|(?<=\d)(?=\p{L}{3})/gu, " ");
  const words = parted.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
  return words.map((word) => word.replace(/(?<!\d)0+(?=\d)/g, ""));
}

function keyOf(name: string): string {
  return wordsOf(name).join(" ");
}

function add(index: NameIndex, key: string, variant: string, planeKey: string): void {
  const variants = index.get(key) ?? new Map<string, Set<string>>();
  index.set(key, variants.set(variant, (variants.get(variant) ?? new Set()).add(planeKey)));
}

function hasLetter(name: string): boolean {
  return /\p{L}/u.test(name);
}

/** The planes of the longest spelling that the name has, or else of them all. */
function planesAsSpelled(spellings: Map<string, Set<string>>, name: string): Set<string> {
  const [exact] = [...spellings]
    .filter(([spelling]) => name.includes(spelling))
    .sort(([a], [b]) => b.length - a.length);
  return exact?.[1] ?? new Set([...spellings.values()].flatMap((planeKeys) => [...planeKeys]));
}

function within(planeKeys: string[] | undefined, named: ReadonlySet<string>): string[] {
  return planeKeys?.filter((planeKey) => named.has(planeKey)) ?? [...named];
}

export class FrameNames {
  isPlate = false;
  /** Of a frame's files, in the archive and in its source. */
  readonly #files: NameIndex = new Map();
  /** Positions' labels and wells. */
  readonly #positions: NameIndex = new Map();
  /** The numbered words in the source's names, such as t3: by word, then by number. */
  readonly #fields: NameIndex = new Map();
  readonly #all = new Map<string, Coordinate>();
  readonly #indices = new Map<Axis, ReadonlySet<number>>();
  readonly #wells = new Map<number, string>();
  /** What looks like a well in the source's own names. */
  readonly #wellLike = new Set<string>();

  static async of({ catalog, dataset }: OpenDataset): Promise<FrameNames> {
    const names = new FrameNames();
    const positions = new Map(acquisitionOf(dataset).positions?.map((own) => [own.index, own]));
    names.isPlate = positions.values().some(({ well }) => well);
    for await (const entry of eachEntry(frameEntriesOf(catalog, dataset, { metadata: true }))) {
      const { label = "", well = "" } = positions.get(entry.pos_idx) ?? {};
      names.#wells.set(entry.pos_idx, well);
      names.#learn(coordinateOf(entry), entry.file_name, sourceNamesOf(entry), [label, well]);
    }
    return names;
  }

  #learn(
    coordinate: Coordinate,
    stored: string,
    sources: readonly string[],
    ofPosition: readonly string[],
  ): void {
    const planeKey = describePlane(coordinate);
    this.#all.set(planeKey, coordinate);
    for (const name of [stored, stored.replace(/^im_/, ""), ...sources]) {
      const stem = stemOf(name).replace(/\.ome$/i, "");
      add(this.#files, keyOf(stem), stem.normalize("NFC"), planeKey);
    }
    for (const name of ofPosition.filter(hasLetter)) {
      add(this.#positions, keyOf(name), name.normalize("NFC"), planeKey);
    }
    for (const name of sources.map((each) => each.replace(/\.\w+$/, ""))) {
      for (const [, word, number = ""] of keyOf(name).matchAll(FIELD)) {
        if (word) {
          add(this.#fields, word, number, planeKey);
        }
      }
      for (const [word] of name.matchAll(WELL_LIKE)) {
        this.#wellLike.add(keyOf(word));
      }
    }
  }

  /** Every known name among the words has to fit, as in B02/B02-Site_1. */
  #byWholeNames(name: string): NamedPlanes & { isFile: boolean } {
    const words = wordsOf(name);
    const fileStart = wordsOf(name.replace(/[^\\/]*$/, "")).length;
    const rest: string[] = [];
    let planeKeys: string[] | undefined;
    let isFile = false;
    let isLocated = false;
    for (let start = 0; start < words.length;) {
      // A name of digits alone, as in 001.tif, counts only at the start of a mask's own.
      const run = words
        .slice(start)
        .map((_word, left) => words.slice(start, words.length - left).join(" "))
        .filter((each) => start === fileStart || hasLetter(each))
        .find((each) => this.#files.has(each) || this.#positions.has(each));
      const spellings = run && (this.#files.get(run) ?? this.#positions.get(run));
      const common = spellings
        ? within(planeKeys, planesAsSpelled(spellings, name.normalize("NFC")))
        : [];
      // In B02_f01 or B02_c1, only the first is a well.
      if (run === undefined || (common.length === 0 && normalWell(run))) {
        rest.push(words[start++] as string);
      } else {
        planeKeys = common;
        isFile ||= this.#files.has(run);
        isLocated ||= this.#positions.has(run) || common.length < this.#all.size;
        start += run.split(" ").length;
      }
    }
    return { planeKeys, rest: rest.join(" "), isFile, isLocated };
  }

  /** Masks that count an axis from 0, where the source counts from 1, have numbers of their own. */
  forgetOwnNumbers(names: readonly string[]): void {
    for (const [, word = "", number] of names.flatMap((name) => [...keyOf(name).matchAll(FIELD)])) {
      if (number === "0" && axisOfWord(word) && !this.#fields.get(word)?.has(number)) {
        this.#fields.delete(word);
      }
    }
  }

  /** Whether the source's names number frames after this word. */
  hasWord(word: string): boolean {
    return this.#fields.has(word);
  }

  planesOf(name: string): NamedPlanes {
    const { rest, isFile, ...whole } = this.#byWholeNames(name);
    let { planeKeys } = whole;
    for (const [, word = "", number = ""] of isFile && planeKeys?.length === 1
      ? []
      : rest.matchAll(FIELD)) {
      // After a well, c1 is a channel, even where the source calls its columns so.
      const numbers =
        whole.planeKeys && CHANNEL_WORD.test(word) ? undefined : this.#fields.get(word);
      const isEverywhere = numbers?.values().every(({ size }) => size === this.#all.size);
      // A number that every frame has places nothing, but another in its stead is of another acquisition.
      if (numbers && !(isEverywhere && (numbers.has(number) || CHANNEL_WORD.test(word)))) {
        planeKeys = within(planeKeys, numbers.get(number) ?? new Set());
      }
    }
    return { planeKeys, rest, isLocated: whole.isLocated };
  }

  /** The first word that reads as a well, and that the source's names lack. */
  foreignWellIn(name: string): string | undefined {
    return name
      .match(WELL_LIKE)
      ?.find((word) => !NO_WELL.test(word) && !this.#wellLike.has(keyOf(word)));
  }

  /** Of these planes, or of the whole dataset. */
  indicesAlong(axis: Axis, planeKeys?: readonly string[]): ReadonlySet<number> {
    if (planeKeys) {
      return new Set(planeKeys.map((planeKey) => (this.#all.get(planeKey) as Coordinate)[axis]));
    }
    const all = this.#indices.get(axis) ?? this.indicesAlong(axis, [...this.#all.keys()]);
    this.#indices.set(axis, all);
    return all;
  }

  /** The numbers that a mask may call this coordinate's site by. */
  sitesAt(coordinate: Coordinate, isLocated: boolean): number[] {
    const { position } = coordinate;
    const well = this.#wells.get(position);
    const rank = [...this.#wells].filter(([other, own]) => own === well && other < position).length;
    const inSource = [...this.#fields]
      .filter(([word]) => SITE_WORD.test(word))
      .flatMap(([, numbers]) => [...numbers])
      .filter(([, planeKeys]) => planeKeys.has(describePlane(coordinate)))
      .map(([number]) => Number(number));
    if (inSource.length > 0) {
      return rank === 0 ? [0, ...inSource] : inSource;
    }
    return well && isLocated ? [rank, rank + 1] : [rank, rank + 1, position, position + 1];
  }
}
