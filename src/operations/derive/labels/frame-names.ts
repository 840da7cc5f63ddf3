// What a mask's name has in common with the names of a dataset's frames.

import type { OpenDataset } from "../../../catalog/datasets.ts";
import { frameEntriesOf } from "../../../catalog/datasets.ts";
import { acquisitionOf, coordinateOf, eachEntry } from "../../../model/dataset.ts";
import type { Axis } from "../../../model/frame.ts";
import { normalWell } from "../../../model/well.ts";
import { sourceNamesOf, stemOf } from "../../notes/map-images.ts";
import { describePlace } from "./masks.ts";

export interface NamedPlaces {
  /** Undefined if the name says nothing of them, and empty if it is of frames that the dataset lacks. */
  places?: string[];
  /** Its words, but for a whole name that is known. */
  rest: string;
}

/** A number, with the word before it. */
export const FIELD = /(\p{L}*) ?(\d+)/gu;
export const CHANNEL_WORD = /^(c|ch|chan|channel|w|wv|d)$/;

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

function add(index: Map<string, Set<string>>, key: string, place: string): void {
  index.set(key, (index.get(key) ?? new Set()).add(place));
}

function within(places: string[] | undefined, named: ReadonlySet<string>): string[] {
  return places?.filter((place) => named.has(place)) ?? [...named];
}

export class FrameNames {
  isPlate = false;
  /** Of a frame's files, in the archive and in its source. */
  readonly #files = new Map<string, Set<string>>();
  /** Positions' labels and wells. */
  readonly #positions = new Map<string, Set<string>>();
  /** The numbered words in the source's names, such as t3: by word, then by number. */
  readonly #fields = new Map<string, Map<string, Set<string>>>();
  readonly #all = new Set<string>();

  static async of({ catalog, dataset }: OpenDataset): Promise<FrameNames> {
    const names = new FrameNames();
    const positions = new Map(acquisitionOf(dataset).positions?.map((own) => [own.index, own]));
    names.isPlate = positions.values().some(({ well }) => well);
    for await (const entry of eachEntry(frameEntriesOf(catalog, dataset, { metadata: true }))) {
      const { label = "", well = "" } = positions.get(entry.pos_idx) ?? {};
      names.#learn(describePlace(coordinateOf(entry)), entry.file_name, sourceNamesOf(entry), [
        label,
        well,
      ]);
    }
    return names;
  }

  #learn(
    place: string,
    stored: string,
    sources: readonly string[],
    ofPosition: readonly string[],
  ): void {
    const keysOf = (names: readonly string[]): string[] =>
      names.filter((name) => /\p{L}/u.test(name)).map((name) => wordsOf(name).join(" "));
    this.#all.add(place);
    for (const key of keysOf(
      [stored, stored.replace(/^im_/, ""), ...sources].map((name) =>
        stemOf(name).replace(/\.ome$/i, ""),
      ),
    )) {
      add(this.#files, key, place);
    }
    for (const key of keysOf(ofPosition)) {
      add(this.#positions, key, place);
    }
    for (const [, word, number = ""] of keysOf(
      sources.map((name) => name.replace(/\.\w+$/, "")),
    ).flatMap((key) => [...key.matchAll(FIELD)])) {
      if (word) {
        const numbers = this.#fields.get(word) ?? new Map();
        this.#fields.set(word, numbers);
        add(numbers, number, place);
      }
    }
  }

  /** Every known name among the words has to fit, as in B02/B02-Site_1. */
  #byWholeNames(words: readonly string[]): NamedPlaces & { isFile: boolean } {
    const rest: string[] = [];
    let places: string[] | undefined;
    let isFile = false;
    for (let start = 0; start < words.length; ) {
      const runs = words
        .slice(start)
        .map((_word, left) => words.slice(start, words.length - left).join(" "));
      const run = runs.find((each) => this.#files.has(each) || this.#positions.has(each));
      const common =
        run === undefined
          ? []
          : within(places, (this.#files.get(run) ?? this.#positions.get(run)) as Set<string>);
      // In B02_f01 or B02_c1, only the first is a well.
      if (run === undefined || (common.length === 0 && normalWell(run))) {
        rest.push(words[start++] as string);
      } else {
        places = common;
        isFile ||= this.#files.has(run);
        start += run.split(" ").length;
      }
    }
    return { places, rest: rest.join(" "), isFile };
  }

  /** Masks that count an axis from 0, where the source counts from 1, have numbers of their own. */
  forgetOwnNumbers(names: readonly string[]): void {
    for (const [, word = "", number] of names.flatMap((name) => [
      ...wordsOf(name).join(" ").matchAll(FIELD),
    ])) {
      if (number === "0" && axisOfWord(word) && !this.#fields.get(word)?.has(number)) {
        this.#fields.delete(word);
      }
    }
  }

  /** Whether the source's names number frames after this word. */
  hasWord(word: string): boolean {
    return this.#fields.has(word);
  }

  placesOf(name: string): NamedPlaces {
    const { rest, isFile, ...whole } = this.#byWholeNames(wordsOf(name));
    let { places } = whole;
    for (const [, word = "", number = ""] of isFile && places?.length === 1
      ? []
      : rest.matchAll(FIELD)) {
      // After a well, c1 is a channel, even where the source calls its columns so.
      const numbers = whole.places && CHANNEL_WORD.test(word) ? undefined : this.#fields.get(word);
      const isEverywhere = numbers?.values().every(({ size }) => size === this.#all.size);
      // A number that every frame has places nothing, but another in its stead is of another acquisition.
      if (numbers && !(isEverywhere && (numbers.has(number) || CHANNEL_WORD.test(word)))) {
        places = within(places, numbers.get(number) ?? new Set());
      }
    }
    return { places, rest };
  }
}
