// Getting one acquisition, or one folder's loose files, into the archive.

import { listItems } from "../../sources/originals/items.ts";
import { LEAST_PROBED_BYTES, probeOf } from "../../sources/probe.ts";
import type { TreeFile } from "../tree/walk.ts";
import type { Holding } from "./duplicates.ts";
import { findElsewhere, recheck } from "./duplicates.ts";
import { Requests } from "./requests.ts";
import type { Batch, Round } from "./round.ts";
import { readFault, send } from "./send.ts";

/** Up to this, a changed file takes its unchanged neighbours along, so that the new dataset replaces the old. */
const MOST_REPEATED_BYTES = 64 * 2 ** 20;

export class Batches {
  readonly #round: Round;
  readonly #requests: Requests;

  constructor(round: Round) {
    this.#round = round;
    this.#requests = new Requests(round);
  }

  #isSettled(batch: Batch, holding: Holding): boolean {
    if (holding === "purged") {
      this.#round.result.skipped.push({
        path: this.#requests.placeOf(batch).path,
        reason: "the same data was purged",
      });
    }
    return holding === "held" || holding === "purged";
  }

  #send(
    batch: Batch,
    asFile: boolean,
    storeAnew: boolean,
    not_split?: string,
  ): Promise<string | undefined> {
    const request = this.#requests.of(batch, { asFile, storeAnew });
    const planned = this.#round.options.dryRun && {
      project: request.project,
      properties: Object.fromEntries(this.#requests.factsOf(batch).properties),
    };
    return send(this.#round, batch, request, { not_split, ...planned });
  }

  /** Gives why it cannot be split, if it is one file that has to go with its folder's loose ones. */
  async acquisition(batch: Batch): Promise<string | undefined> {
    const round = this.#round;
    if (!round.checkResting(batch.path, batch.files)) {
      return undefined;
    }
    const fault = batch.files.values().map(readFault).find(Boolean);
    if (fault) {
      round.fail(batch.path, fault);
      return undefined;
    }
    const here = await recheck(
      round,
      batch.files.filter((file) => round.fresh.has(file)),
    );
    const holding =
      here === "held" ? here : await findElsewhere(round, this.#requests.placeOf(batch), batch);
    if (this.#isSettled(batch, holding)) {
      return undefined;
    }
    const storeAnew = here === "unsound" || holding === "unsound";
    const notSplit = await this.#send(
      batch,
      Boolean(round.options.defaults.source.asFile),
      storeAnew,
    );
    if (notSplit === undefined || batch.path === batch.files[0]?.path) {
      return notSplit;
    }
    return this.#send(batch, true, storeAnew, notSplit);
  }

  #readable(files: readonly TreeFile[]): TreeFile[] {
    return files.filter((file) => {
      if (!this.#round.checkResting(file.path, [file])) {
        return false;
      }
      const fault = readFault(file);
      if (fault) {
        this.#round.fail(file.path, fault);
      }
      return !fault;
    });
  }

  #withNeighbours(files: readonly TreeFile[], inFolder: readonly TreeFile[]): TreeFile[] {
    const { ledger, fresh } = this.#round;
    const earlier = new Set(
      files
        .map(({ path }) => ledger.recordOf(path)?.placement)
        .filter((own) => own && !own.whole)
        .map((own) => own?.key),
    );
    const neighbours = inFolder.filter(
      (file) =>
        !fresh.has(file) &&
        ledger.verdictOn(file) === "archived" &&
        earlier.has(ledger.recordOf(file.path)?.placement.key),
    );
    const bytes = neighbours.reduce((sum, { size }) => sum + size, 0);
    return [...files, ...(bytes <= MOST_REPEATED_BYTES ? neighbours : [])];
  }

  /** `notSplit` says, by path, why images are among them. */
  async loose(
    folder: string,
    inFolder: readonly TreeFile[],
    notSplit: ReadonlyMap<string, string>,
  ): Promise<void> {
    const round = this.#round;
    const batchOf = (files: TreeFile[]): Batch => ({ path: folder, files, whole: false });
    let storeAnew = false;
    const isSettled = (files: TreeFile[], holding: Holding): boolean => {
      storeAnew ||= holding === "unsound";
      return this.#isSettled(batchOf(files), holding);
    };
    const isElsewhere = async (files: TreeFile[]): Promise<boolean> =>
      isSettled(
        files,
        await findElsewhere(round, this.#requests.placeOf(batchOf(files)), batchOf(files)),
      );

    const fresh = this.#readable(inFolder.filter((file) => round.fresh.has(file)));
    const sameTime = (file: TreeFile): unknown => {
      const { placement, file: known } = round.ledger.recordOf(file.path) ?? {};
      return known?.[1] === file.size
        ? `${placement?.key} ${placement?.path} ${known[2] === file.mtimeMs}`
        : undefined;
    };
    let lacking: TreeFile[] = [];
    for (const files of Map.groupBy(fresh, sameTime).values()) {
      lacking = isSettled(files, await recheck(round, files)) ? lacking : lacking.concat(files);
    }
    if (lacking.length === 0 || (await isElsewhere(lacking))) {
      return;
    }

    // A large file whose twin is in this very folder waits until that one is stored.
    const probes = new Set<string>();
    const first: TreeFile[] = [];
    const twins: TreeFile[] = [];
    for (const file of lacking) {
      if (file.size < LEAST_PROBED_BYTES || lacking.length === 1) {
        first.push(file);
      } else if (!(await isElsewhere([file]))) {
        const [probe] = probeOf(listItems({ path: file.path }, []));
        (probes.has(probe) ? twins : first).push(file);
        probes.add(probe);
      }
    }
    const store = async (files: TreeFile[]): Promise<void> => {
      const reasons = files.flatMap(({ path }) => notSplit.get(path) ?? []);
      if (files.length > 0) {
        await this.#send(batchOf(files), true, storeAnew, reasons.join("\n") || undefined);
      }
    };
    await store(this.#withNeighbours(first, inFolder));
    const second: TreeFile[] = [];
    for (const file of twins) {
      if (!(await isElsewhere([file]))) {
        second.push(file);
      }
    }
    await store(second);
  }
}
