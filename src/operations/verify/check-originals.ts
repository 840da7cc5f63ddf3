// Checking the files that hold a copy's originals, and that their recipes give back what was read.

import { checkEntry, problemOf } from "../../archive/copy/check-entry.ts";
import type { Member } from "../../archive/copy/layout.ts";
import type { Listing } from "../../archive/copy/listing.ts";
import { Assembler, framesOfRange } from "../../archive/originals/assembler.ts";
import { FileChecksum } from "../../archive/originals/file-checksum.ts";
import { storedOriginals } from "../../archive/originals/format.ts";
import type { Originals } from "../../archive/originals/originals.ts";
import { findOriginals, readOriginals } from "../../archive/originals/originals.ts";
import { isDamage } from "../../archive/problem.ts";
import { DatasetReader } from "../../archive/reader.ts";
import { copiesOf } from "../../catalog/copies.ts";
import { requireDataset } from "../../catalog/datasets.ts";
import type { RecordedOriginals } from "../../catalog/originals.ts";
import { recordedOriginals } from "../../catalog/originals.ts";
import type { Entry, FileEntry } from "../../model/dataset.ts";
import { acquisitionOf, isOriginalsName, ORIGINALS_HEAD } from "../../model/dataset.ts";
import { DamageError } from "../../model/errors.ts";
import type { Recipe, RecipeRange } from "../../model/recipe.ts";
import { isRecipe, paddingOf } from "../../model/recipe.ts";
import { ArchivedError, DeniedError } from "../../stores/store.ts";
import { forEachConcurrent } from "../../system/concurrency.ts";
import { textOrder } from "../../text/words.ts";
import type { CopyRun } from "./check-copy.ts";

// A few small files more are not worth another night.
const LEAST_BYTES_PER_RUN = 16 * 2 ** 20;

export class OriginalsCheck {
  /** The files that this copy has to have. */
  entries: FileEntry[] = [];
  /** The store has them, and the catalog does not know that yet. */
  isUnrecorded = false;
  readonly #run: CopyRun;
  readonly #present: Map<string, Member>;
  readonly #reader: DatasetReader;
  readonly #rangesByFrame = new Map<string, RecipeRange[]>();
  readonly #crcs = new Map<RecipeRange, number>();
  #originals: Originals | undefined;

  constructor(run: CopyRun, listing: Listing) {
    this.#run = run;
    this.#present = listing.originals;
    this.#reader = DatasetReader.ofCopy(run.archive, run, run.copy);
  }

  /** Finds out which files the copy has to have. */
  async open(): Promise<void> {
    const { catalog, dataset, copy, report } = this.#run;
    const recorded = await recordedOriginals(catalog, dataset);
    const hasHead = this.#present.has(ORIGINALS_HEAD);
    if (copy.row && recorded.holders.has(copy.row.key)) {
      this.entries = recorded.entries;
      return;
    }
    try {
      const stored =
        hasHead && recorded.entries.length === 0
          ? await storedOriginals(copy, dataset)
          : recorded.entries;
      this.entries = (hasHead && stored) || [];
      this.isUnrecorded = this.entries.length > 0;
    } catch (error) {
      if (!(error instanceof DamageError)) {
        throw error;
      }
      report.problems.push(problemOf(ORIGINALS_HEAD, error));
      return;
    }
    if (this.isUnrecorded || (recorded.entries.length === 0 && !acquisitionOf(dataset).originals)) {
      return;
    }
    if (await this.#mayBeElsewhere(recorded)) {
      const detail = "this copy lacks the original files; `framevault replicate` completes it";
      report.problems.push({ file: ORIGINALS_HEAD, kind: "no_originals", detail });
    } else if (recorded.entries.length > 0) {
      // The copies that had them are retired. From here on they are this copy's to have, and to be
      // repaired.
      this.entries = recorded.entries;
      this.isUnrecorded = true;
    } else {
      report.problems.push({ file: ORIGINALS_HEAD, kind: "missing" });
    }
  }

  async #mayBeElsewhere({ entries, holders }: RecordedOriginals): Promise<boolean> {
    const { archive, catalog, dataset } = this.#run;
    if (entries.length > 0) {
      return (await copiesOf(catalog, dataset)).some(({ key }) => holders.has(key));
    }
    return findOriginals(await DatasetReader.open(archive, { catalog, dataset })).then(
      () => true,
      (error: unknown) => !(error instanceof DamageError),
    );
  }

  /** Reads the recipes ahead of the frames, so that a deep check decodes each frame once. */
  async prepareRecipes(): Promise<void> {
    if (this.entries.length === 0) {
      return;
    }
    // What is wrong with one of these files shows when the files are checked.
    this.#originals = await readOriginals(
      (entry) => this.#reader.file(entry),
      this.entries,
      this.#run.dataset.id,
    ).catch((error: unknown) =>
      error instanceof DamageError || error instanceof ArchivedError || error instanceof DeniedError
        ? undefined
        : Promise.reject(error),
    );
    for (const range of this.#originals?.items.filter(isRecipe).flatMap(({ ranges }) => ranges) ??
      []) {
      const [name, another] = framesOfRange(range) as [string, string?];
      if (another !== undefined || paddingOf(range) > 0) {
        continue;
      }
      const ranges = this.#rangesByFrame.get(name);
      if (ranges) {
        ranges.push(range);
      } else {
        this.#rangesByFrame.set(name, [range]);
      }
    }
  }

  readonly rangesOf = (name: string): RecipeRange[] | undefined => this.#rangesByFrame.get(name);

  noteCrcs(name: string, crcs: readonly number[] = []): void {
    for (const [at, crc] of crcs.entries()) {
      this.#crcs.set(this.rangesOf(name)?.[at] as RecipeRange, crc);
    }
  }

  /** Gives the name of the last file that was checked, if time ran out. */
  async checkFiles(after: string, bad: Map<string, Entry>): Promise<string | undefined> {
    const { archive, dataset, copy, check, report } = this.#run;
    const onBytes = (bytes: number): void => {
      report.bytes += bytes;
    };

    const entries = this.entries
      .filter(({ file_name }) => !isOriginalsName(after) || file_name > after)
      .sort((a, b) => textOrder(a.file_name, b.file_name));
    let pausedAfter: string | undefined;
    function* due(): Generator<FileEntry> {
      let begun = 0;
      for (const [at, entry] of entries.entries()) {
        if (begun > LEAST_BYTES_PER_RUN && Date.now() > check.deadline) {
          pausedAfter = entries[at - 1]?.file_name;
          return;
        }
        begun += entry.size ?? 0;
        yield entry;
      }
    }
    await forEachConcurrent(due(), 4, archive.signal, async (entry) => {
      const listed = this.#present.get(entry.file_name);
      const { problem } = await checkEntry(copy, entry, {
        dataset,
        level: check.level,
        listed,
        onBytes,
      });
      if (problem) {
        report.problems.push(problem);
      }
      if (problem && isDamage(problem)) {
        bad.set(entry.file_name, entry);
      }
    });
    return pausedAfter;
  }

  async #rebuilds(assembler: Assembler, recipe: Recipe): Promise<boolean> {
    if (recipe.sha256 !== undefined) {
      return recipe.sha256 === this.#run.dataset.files[0]?.sha256;
    }
    if (!recipe.within) {
      return (await assembler.crcOf(recipe, this.#crcs)) === recipe.crc32;
    }
    return assembler.read(recipe, async (content) => {
      const checksum = new FileChecksum(recipe);
      for await (const bytes of content(0)) {
        checksum.update(bytes);
      }
      return checksum.matches();
    });
  }

  /** For a copy whose files have all passed. */
  async checkRecipes(): Promise<void> {
    const { archive, catalog, report } = this.#run;
    if (!this.#originals) {
      return;
    }
    const assembler = new Assembler(this.#reader, this.#originals, async (id) =>
      DatasetReader.open(archive, { catalog, dataset: await requireDataset(catalog, id) }),
    );
    for (const recipe of this.#originals.items.filter(isRecipe)) {
      if (!(await this.#rebuilds(assembler, recipe))) {
        const detail = "its recipe does not give back the file that was read";
        report.problems.push({ file: recipe.name, kind: "damaged", detail });
      }
    }
  }
}
