// A program, run once for each position. The child is committed when every position is done.

import { rm } from "node:fs/promises";
import type { Vault } from "../../../archive/vault.ts";
import type { DerivedDataset } from "../../../catalog/derived.ts";
import { openAdjusted } from "../../../frames/adjust.ts";
import type { DatasetView } from "../../../frames/dataset-view.ts";
import { checkOmeType } from "../../../frames/ome-tiff.ts";
import { indicesAlong, PAGE_ORDER } from "../../../frames/order.ts";
import { planeFacts } from "../../../frames/plane-facts.ts";
import { acquisitionOf } from "../../../model/dataset.ts";
import { checkDerivedName } from "../../../model/derivation.ts";
import { InputError, LocalError, UnreachableError, VaultError } from "../../../model/errors.ts";
import type { Failure } from "../../../model/failure.ts";
import { failureOf } from "../../../model/failure.ts";
import { sortedDistinct } from "../../../model/numbers.ts";
import type { CropSelection } from "../../../model/selection.ts";
import type { Shard } from "../../../model/shard.ts";
import { inShard } from "../../../model/shard.ts";
import { parseAxes } from "../../../sources/axes.ts";
import { forEachConcurrent } from "../../../system/concurrency.ts";
import { someOf } from "../../../text/words.ts";
import type { DeriveResult } from "../commit.ts";
import { commitStage, completed, finishQueued, keyOfWork, selectionOfView } from "../commit.ts";
import type { Work } from "../derive.ts";
import { acceptEarlier, checkMayDerive, findNamesake } from "../derive.ts";
import { Stage } from "../stage.ts";
import type { OutputOptions } from "./output.ts";
import type { Receipt, Step } from "./position.ts";
import { runPosition, stagedPositions, stagedReceipt, WORK_FOLDER } from "./position.ts";
import { CannotStartError, Program } from "./program.ts";
import { checkOneShape, versionsOf } from "./receipts.ts";
import { SharedResults } from "./shared-results.ts";

export interface RunOptions extends CropSelection, OutputOptions {
  name: string;
  correct?: boolean;
  allowMissing?: boolean;
  /** How many positions to run at once. */
  jobs?: number;
  shard?: Shard;
  overwrite?: boolean;
  /** Drop the positions that are done. */
  restart?: boolean;
  onFailure?: (failure: PositionFailure) => void;
}

export interface PositionFailure {
  position: number;
  well: string | null;
  error: Failure;
}

export interface RunResult extends Omit<DeriveResult, "id" | "status"> {
  /** Null until it is committed. */
  id: string | null;
  /** "waiting" is a shard that has done its share. */
  status: DeriveResult["status"] | "waiting" | "failed";
  positions: number;
  /** How many of them this command ran the program on with success. */
  ran: number;
  failed: PositionFailure[];
}

/** A failure that says nothing of the other positions. */
function isOwnFailure(error: unknown): boolean {
  return (
    error instanceof VaultError &&
    !(
      error instanceof CannotStartError ||
      error instanceof UnreachableError ||
      error instanceof LocalError
    )
  );
}

class Run {
  readonly #vault: Vault;
  readonly #view: DatasetView;
  readonly #work: Work;
  readonly #step: Step;
  readonly #options: RunOptions;
  readonly #positions: number[];
  readonly #receipts = new Map<number, Receipt>();
  readonly #failed: PositionFailure[] = [];
  #ran = 0;

  constructor(vault: Vault, view: DatasetView, work: Work, step: Step, options: RunOptions) {
    this.#vault = vault;
    this.#view = view;
    this.#work = work;
    this.#step = step;
    this.#options = options;
    this.#positions = indicesAlong(view.present(), "position");
  }

  #result(outcome: Pick<RunResult, "id" | "status">): RunResult {
    const { kind, name, inputs } = this.#work.derivation;
    const failed = this.#failed.sort((a, b) => a.position - b.position);
    return {
      ...outcome,
      parent: inputs.frames,
      kind,
      name,
      positions: this.#positions.length,
      ran: this.#ran,
      failed,
    };
  }

  async #isResult(earlier: DerivedDataset): Promise<boolean> {
    const { key, versions } = earlier.derivation;
    return (
      key === this.#work.derivation.key &&
      (await this.#step.program.changedSince(versions, this.#vault.signal)).length === 0
    );
  }

  /** A commit clears the stage, and with it any position that it leaves out. */
  async #checkNothingDropped(shared: SharedResults | undefined): Promise<void> {
    const done = [...(await stagedPositions(this.#step.stage)), ...(shared?.positions ?? [])];
    const outside = sortedDistinct(done).filter((position) => !this.#positions.includes(position));
    if (outside.length > 0) {
      throw new InputError(
        `An unfinished run has done position ${someOf(outside)}, which this selection leaves out. Select those too, and only what is left runs. --restart drops them.`,
      );
    }
  }

  async #warnIfChanged({ versions }: Receipt): Promise<void> {
    for (const name of await this.#step.program.changedSince(versions, this.#vault.signal)) {
      this.#vault.warn(
        `${name} has changed since some positions were done. They are kept as they are, and --restart runs them again.`,
      );
    }
  }

  async #runShare(shared: SharedResults | undefined): Promise<void> {
    const { shard, jobs = 1, onFailure } = this.#options;
    const { stage } = this.#step;
    const view = this.#view;
    const share = this.#positions.filter(
      (position, rank) => inShard(rank, shard) && !shared?.has(position),
    );
    const coordinates = view.coordinates(PAGE_ORDER);
    const planes = Map.groupBy(
      await planeFacts(view.reader, coordinates),
      (_facts, at) => coordinates[at]?.position,
    );
    const meter = this.#vault.meter("run", view.outline.name, { files: share.length });
    await rm(stage.path(WORK_FOLDER), { recursive: true, force: true }).catch(() => {});
    await meter.during(() =>
      forEachConcurrent(share, jobs, this.#vault.signal, async (position) => {
        const own = view.ofPosition(position);
        try {
          const earlier = await stagedReceipt(stage, position);
          const receipt = earlier ?? (await runPosition(own, planes.get(position), this.#step));
          this.#ran += Number(!earlier);
          if (earlier) {
            await this.#warnIfChanged(earlier);
          }
          this.#receipts.set(position, receipt);
        } catch (error) {
          if (!isOwnFailure(error)) {
            throw error;
          }
          const failure = {
            position,
            well: own.outline.positions[0]?.well ?? null,
            error: failureOf(error),
          };
          this.#failed.push(failure);
          onFailure?.(failure);
        }
        const receipt = this.#receipts.get(position);
        if (shard && receipt) {
          await shared?.add(stage, position, receipt);
        }
        meter.add(1, 0);
      }),
    );
  }

  async #commit(shared: SharedResults | undefined, replaces: string | undefined): Promise<string> {
    const { stage, labels } = this.#step;
    const { parent, derivation } = this.#work;
    const receipts = new Map<number, Receipt>();
    for (const position of this.#positions) {
      this.#vault.signal.throwIfAborted();
      receipts.set(
        position,
        this.#receipts.get(position) ?? (await (shared as SharedResults).fetch(stage, position)),
      );
    }
    if (!labels) {
      checkOneShape(receipts);
    }
    const frames = [...receipts.values()].flatMap(({ frames: own, versions }) =>
      own.map((frame) => ({ ...frame, metadata: { versions } })),
    );
    const [first] = receipts.values();
    await stage.listFrames(frames, {
      ...first?.facts,
      positions: acquisitionOf(parent.dataset).positions,
    });
    const versions = { ...versionsOf(receipts.values(), this.#vault.warn), ...derivation.versions };
    return commitStage(this.#vault, parent.dataset, { ...derivation, versions, replaces }, stage);
  }

  /** `workKey` is the same for every shard and every choice of positions. */
  async run(workKey: string): Promise<RunResult> {
    const vault = this.#vault;
    const work = this.#work;
    const { stage } = this.#step;
    const { shard, restart } = this.#options;
    const resumed = await finishQueued(vault, stage, work.derivation.kind);
    const earlier = await findNamesake(work);
    const isRedo =
      restart || (work.overwrite && !shard && (await stagedPositions(stage)).length > 0);
    if (earlier && (!isRedo || earlier.id === resumed) && (await this.#isResult(earlier))) {
      // Without shards, what is in the stage belongs to a redo that is unfinished.
      if (shard) {
        await stage.clear();
      }
      const leftovers = await SharedResults.openIfAny(
        vault,
        keyOfWork(workKey, earlier.derivation.replaces),
      );
      await leftovers?.clear();
      return this.#result(await acceptEarlier(vault, work.parent, earlier, resumed));
    }
    await checkMayDerive(work, earlier);
    const shared = await (shard ? SharedResults.open : SharedResults.openIfAny)(
      vault,
      keyOfWork(workKey, earlier?.id),
    );
    if (restart) {
      await stage.clear();
      await shared?.clear();
    }
    await this.#checkNothingDropped(shared);

    await this.#runShare(shared);
    if (this.#failed.length > 0) {
      return this.#result({ id: null, status: "failed" });
    }
    await shared?.refresh();
    const isLast =
      !shard ||
      (this.#positions.every((position) => shared?.has(position)) &&
        (await shared?.claimCommit(shard)));
    // Another task or PC may have committed while the program ran.
    const latest = await findNamesake(work);
    if (latest && latest.id !== earlier?.id) {
      if (latest.derivation.key !== work.derivation.key) {
        await checkMayDerive({ ...work, overwrite: false }, latest);
      }
      await stage.clear();
      await shared?.clear();
      return this.#result({ id: latest.id, status: "already_derived" });
    }
    if (!isLast) {
      await stage.clear();
      return this.#result({ id: null, status: "waiting" });
    }
    const id = await this.#commit(shared, earlier?.id);
    await shared?.clear();
    return this.#result({ id, status: "derived" });
  }
}

export async function deriveByProgram(
  vault: Vault,
  id: string,
  words: readonly string[],
  options: RunOptions,
): Promise<RunResult> {
  const { labels = false, axes, shard, allowMissing = false, overwrite } = options;
  const name = checkDerivedName(options.name);
  const program = new Program(words);
  if (shard && options.restart) {
    throw new InputError("--restart would drop the other shards' work. Give it without --shard.");
  }
  if (axes !== undefined) {
    parseAxes(axes);
  }
  const view = await openAdjusted(vault, id, options);
  const selection = selectionOfView(view);
  if (labels && selection.crop) {
    throw new InputError(
      "Labels cover whole frames. Derive the crop as images first, and its labels from those.",
    );
  }
  checkOmeType(view.outline.shape);
  view.missing(allowMissing, "--allow-missing");
  const kind = labels ? "labels" : "images";
  const inputs = { frames: id, illumination: view.applied.illumination };
  const derivation = completed({ kind, name, inputs, selection, command: [...words] }, [
    words,
    axes,
  ]);
  const workKey = keyOfWork(
    kind,
    name,
    inputs,
    { ...selection, positions: undefined },
    words,
    axes,
  );
  const work = { parent: view.reader, derivation, overwrite };
  return Stage.use(
    vault,
    shard ? `${workKey}-${shard.index + 1}-of-${shard.of}` : workKey,
    (stage) =>
      new Run(vault, view, work, { name, program, stage, labels, axes }, options).run(workKey),
  );
}
