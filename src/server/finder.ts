// The page's search: words, conditions and facets.

import { setTimeout as sleep } from "node:timers/promises";
import type { Catalog } from "../catalog/catalog.ts";
import { knownDamage } from "../catalog/checks.ts";
import { suspectCopies } from "../catalog/copies.ts";
import { search } from "../catalog/search.ts";
import type { Indexed, Listed, SearchIndex } from "../catalog/search-index.ts";
import { folded, IndexBuilder, indexStamp, LONGEST_HELD_RECORD } from "../catalog/search-index.ts";
import { keysBySourceRecord } from "../catalog/source-records.ts";
import { naturalOrder, textOrder } from "../text/words.ts";

export const FACETS = ["project", "microscope", "month"] as const;
export const SORTS = ["date", "id", "description", "microscope", "frames"] as const;
export type Facet = (typeof FACETS)[number];

export interface Search extends Partial<Record<Facet, string>> {
  q: string;
  sort: (typeof SORTS)[number];
  reverse: boolean;
  offset: number;
}

export interface Hit extends Listed {
  /** Those that met the conditions on wells. */
  wells?: string[];
  damaged: boolean;
  superseded: boolean;
}

export interface Results {
  total: number;
  datasets: Hit[];
  /** For each facet, how many each of its values would find beside the other two's choices. */
  facets: Record<Facet, [value: string, count: number][]>;
  isGuest: boolean;
}

const PAGE = 100;
/** An index that takes longer to build answers as it is, while the next one is built. */
const PATIENCE_MS = 500;
// Quoted text, or a word, with any condition's operator and the spaces around it, and a unit after
// its number.
const TERM =
  /(?:"[^"]*"|[^\s"=!<>~])+(?:\s*(?:[=!<>]=|[=<>~])\s*(?:"[^"]*"|[-+\d.]+ (?![^\s]*\s*[=!<>~])[^\s]{1,6}(?=\s|$)|\S+))?/g;

function parseBox(q: string): { words: string[]; where: string[] } {
  const terms = q.match(TERM) ?? [];
  const isCondition = (term: string): boolean => /[=<>~]/.test(term.replace(/"[^"]*"/g, ""));
  return {
    words: terms
      .filter((term) => !isCondition(term))
      .map((word) => folded(word.replaceAll('"', ""))),
    where: terms.filter(isCondition),
  };
}

function facetOf(dataset: Indexed, facet: Facet): string {
  return facet === "microscope" ? (dataset.listed.microscope ?? "") : dataset[facet];
}

/** A month can be chosen by its year alone. */
function fits(dataset: Indexed, facet: Facet, wanted: string | undefined): boolean {
  return (
    !wanted ||
    (facet === "month" ? dataset.month.startsWith(wanted) : facetOf(dataset, facet) === wanted)
  );
}

function countFacet(
  datasets: readonly Indexed[],
  facet: Facet,
  search: Search,
): [string, number][] {
  const others = FACETS.filter((other) => other !== facet && search[other]);
  const counts = new Map<string, number>();
  for (const dataset of datasets) {
    const value = facetOf(dataset, facet);
    if (value && others.every((other) => fits(dataset, other, search[other]))) {
      counts.set(value, (counts.get(value) ?? 0) + 1);
    }
  }
  return [...counts].sort(([a], [b]) => (facet === "month" ? textOrder(b, a) : naturalOrder(a, b)));
}

function sorted(datasets: Indexed[], { sort, reverse }: Search): Indexed[] {
  if (sort === "frames") {
    datasets.sort((a, b) => (b.listed.nbr_frames ?? 0) - (a.listed.nbr_frames ?? 0));
  } else if (sort !== "date") {
    datasets.sort((a, b) => textOrder(a.listed[sort] ?? "", b.listed[sort] ?? ""));
  }
  return reverse ? datasets.reverse() : datasets;
}

export class Finder {
  readonly #builder = new IndexBuilder();
  #built: { stamp: string; index: SearchIndex; ms: number } | undefined;
  #building: Promise<void> | undefined;

  async index(catalog: Catalog): Promise<SearchIndex> {
    const stamp = await indexStamp(catalog);
    for (let builds = 0; this.#built?.stamp !== stamp && builds < 2; builds++) {
      this.#building ??= this.#build(catalog, stamp).finally(() => {
        this.#building = undefined;
      });
      if (this.#built && this.#built.ms > PATIENCE_MS) {
        this.#building.catch(() => {});
        break;
      }
      await this.#building;
    }
    return this.#built?.index as SearchIndex;
  }

  async #build(catalog: Catalog, stamp: string): Promise<void> {
    // The embedded catalog holds this thread, so the answer that does not wait has to leave first.
    await sleep(this.#built && this.#built.ms > PATIENCE_MS ? PATIENCE_MS : 0);
    const start = performance.now();
    const index = await this.#builder.build(catalog);
    this.#built = { stamp, index, ms: performance.now() - start };
  }

  /** A guest's words are not looked for in paths, which may be those of other people's duplicates. */
  async find(
    catalog: Catalog,
    wanted: Search,
    visitor: { isGuest: boolean; sees(id: string): boolean },
  ): Promise<Results> {
    const { datasets, versions, hasLongSourceRecords } = await this.index(catalog);
    const { words, where } = parseBox(wanted.q);
    const { isGuest } = visitor;
    let found = datasets.filter(({ listed }) => visitor.sees(listed.id));
    const met =
      where.length > 0
        ? new Map(
            (await search(catalog, { where, ignoreCase: true }, { hidesSource: isGuest })).map(
              (row) => [row.key, row],
            ),
          )
        : undefined;
    found = met ? found.filter(({ key }) => met.has(key)) : found;
    for (const word of words) {
      const keys = new Set(
        hasLongSourceRecords && !isGuest
          ? await keysBySourceRecord(catalog, word, true, LONGEST_HELD_RECORD)
          : [],
      );
      const families = new Set(
        keys.size > 0
          ? datasets.filter(({ key }) => keys.has(key)).map(({ family }) => family)
          : [],
      );
      found = found.filter(
        ({ text, paths, family }) =>
          text.includes(word) || (!isGuest && paths.includes(word)) || families.has(family),
      );
    }
    const chosen = found.filter((dataset) =>
      FACETS.every((facet) => fits(dataset, facet, wanted[facet])),
    );
    const suspects = isGuest ? undefined : await suspectCopies(catalog);
    const hits = sorted(chosen, wanted)
      .slice(wanted.offset, wanted.offset + PAGE)
      .map(async ({ key, listed }) => ({
        ...listed,
        wells: met?.get(key)?.wells,
        damaged: suspects?.get(key)?.some(knownDamage) === true,
        superseded: !isGuest && Boolean(await versions.supersededBy(key)),
      }));
    return {
      total: chosen.length,
      datasets: await Promise.all(hits),
      facets: Object.fromEntries(
        FACETS.map((facet) => [facet, countFacet(found, facet, wanted)]),
      ) as Results["facets"],
      isGuest,
    };
  }
}
