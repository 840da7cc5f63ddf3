// Getting one acquisition, or one folder's loose files, into the archive.

import type { TreeFile } from "../../disk/walk.ts";
import { listItems } from "../../sources/originals/items.ts";
import { LEAST_PROBED_BYTES, probeOf } from "../../sources/probe.ts";
import type { DuplicateStatus } from "./duplicates.ts";
import { findElsewhere, recheck } from "./duplicates.ts";
import { Requests } from "./requests.ts";
import type { Batch, IngestRun } from "./run.ts";
import { readFault, send } from "./send.ts";

/** Up to this, a changed file takes its unchanged neighbours along, so that the new dataset replaces the old. */
const MOST_REPEATED_BYTES = 64 * 2 ** 20;

export class Batches {
  readonly #run: IngestRun;
  readonly #requests: Requests;

  constructor(run: IngestRun) {
    this.#run = run;
    this.#requests = new Requests(run);
  }

  #isSettled(batch: Batch, duplicateStatus: DuplicateStatus): boolean {
    if (duplicateStatus === "purged") {
      this.#run.result.skipped.push({
        path: this.#requests.sourceOf(batch).path,
        reason: "the same data was purged",
      });
    }
    return duplicateStatus === "held" || duplicateStatus === "purged";
  }

  #send(
    batch: Batch,
    asFile: boolean,
    storeAnew: boolean,
    not_split?: string,
  ): Promise<string | undefined> {
    const request = this.#requests.of(batch, { asFile, storeAnew });
    const planned = this.#run.options.dryRun && {
      project: request.project,
      properties: Object.fromEntries(this.#requests.factsOf(batch).properties),
    };
    return send(this.#run, batch, request, { not_split, ...planned });
  }

  /** Gives why it cannot be split, if it is one file that has to go with its folder's loose ones. */
  async acquisition(batch: Batch): Promise<string | undefined> {
    const run = this.#run;
    if (!run.checkResting(batch.path, batch.files)) {
      return undefined;
    }
    const fault = batch.files.values().map(readFault).find(Boolean);
    if (fault) {
      run.fail(batch.path, fault);
      return undefined;
    }
    const here = await recheck(
      run,
      batch.files.filter((file) => run.fresh.has(file)),
    );
    const duplicateStatus =
      here === "held" ? here : await findElsewhere(run, this.#requests.sourceOf(batch), batch);
    if (this.#isSettled(batch, duplicateStatus)) {
      return undefined;
    }
    const storeAnew = here === "unsound" || duplicateStatus === "unsound";
    const notSplit = await this.#send(
      batch,
      Boolean(run.options.defaults.source.asFile),
      storeAnew,
    );
    if (notSplit === undefined || batch.path === batch.files[0]?.path) {
      return notSplit;
    }
    return this.#send(batch, true, storeAnew, notSplit);
  }

  #readable(files: readonly TreeFile[]): TreeFile[] {
    return files.filter((file) => {
      if (!this.#run.checkResting(file.path, [file])) {
        return false;
      }
      const fault = readFault(file);
      if (fault) {
        this.#run.fail(file.path, fault);
      }
      return !fault;
    });
  }

  #withNeighbours(files: readonly TreeFile[], inFolder: readonly TreeFile[]): TreeFile[] {
    const { archived, fresh } = this.#run;
    const earlier = new Set(
      files
        .map(({ path }) => archived.recordOf(path)?.sourceRecord)
        .filter((own) => own && !own.whole)
        .map((own) => own?.key),
    );
    const neighbours = inFolder.filter(
      (file) =>
        !fresh.has(file) &&
        archived.verdictOn(file) === "archived" &&
        earlier.has(archived.recordOf(file.path)?.sourceRecord.key),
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
    const run = this.#run;
    const batchOf = (files: TreeFile[]): Batch => ({ path: folder, files, whole: false });
    let storeAnew = false;
    const isSettled = (files: TreeFile[], duplicateStatus: DuplicateStatus): boolean => {
      storeAnew ||= duplicateStatus === "unsound";
      return this.#isSettled(batchOf(files), duplicateStatus);
    };
    const isElsewhere = async (files: TreeFile[]): Promise<boolean> =>
      isSettled(
        files,
        await findElsewhere(run, this.#requests.sourceOf(batchOf(files)), batchOf(files)),
      );

    const fresh = this.#readable(inFolder.filter((file) => run.fresh.has(file)));
    const sameTime = (file: TreeFile): unknown => {
      const { sourceRecord, file: known } = run.archived.recordOf(file.path) ?? {};
      const [, size, mtimeMs] = known ?? [];
      return size === file.size
        ? `${sourceRecord?.key} ${sourceRecord?.path} ${mtimeMs === file.mtimeMs}`
        : undefined;
    };
    let lacking: TreeFile[] = [];
    for (const files of Map.groupBy(fresh, sameTime).values()) {
      lacking = isSettled(files, await recheck(run, files)) ? lacking : lacking.concat(files);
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
