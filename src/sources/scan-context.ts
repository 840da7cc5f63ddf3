import type { Bytes } from "../formats/bytes.ts";
import { openBytes, withBytes } from "../formats/bytes.ts";
import type { Acquisition } from "../model/dataset.ts";
import {
  codeOf,
  FormatError,
  InputError,
  SignatureError,
  UnsupportedError,
} from "../model/errors.ts";
import type { JsonObject } from "../model/json.ts";
import type { Source } from "../model/source.ts";
import { normalWell } from "../model/well.ts";
import type { Order } from "./axes.ts";
import { CALIBRATIONS } from "./calibration.ts";
import { type FileTree, unreadable } from "./file-tree.ts";
import { cannotSplit, foreignKind } from "./foreign.ts";
import type { PositionLabel } from "./reader.ts";
import type { Stamp } from "./stamp.ts";
import { stampOf } from "./stamp.ts";

const MOST_MESSAGES = 20;

/**
 * One pass over a source: what its reader learns besides the frames, and how it deals with faults.
 */
export class ScanContext {
  readonly source: Source;
  readonly tree: FileTree;
  /** The source's own metadata, for the dataset's JSON. */
  readonly metadata: JsonObject = {};
  readonly facts: Acquisition = {};
  readonly labels = new Map<number, PositionLabel>();
  /** What the source says that it is going to have. The pause is set only where pauses differ. */
  readonly schedule: { timePoints: number; longestPauseS?: number } = { timePoints: 0 };
  /** RRGGBB by channel. */
  readonly colours = new Map<number, string>();
  /** The calibration holds for frames of every shape. */
  isCalibrationShared = false;
  #hasUncalibratedFile = false;
  readonly #conflicting = new Set<string>();
  /** Every file that was read, as it was just before. */
  readonly stamps = new Map<string, Stamp>();
  /** Files that hold only frames of positions that were not asked for. */
  readonly unwanted = new Set<string>();
  readonly warnings: string[] = [];
  readonly damage: string[] = [];
  /** Images inside the files that do not become frames. */
  readonly omissions: string[] = [];
  readonly #damageSeen = new Set<string>();

  constructor(source: Source, tree: FileTree) {
    this.source = source;
    this.tree = tree;
  }

  use(file: string): Stamp {
    const stamp = this.stamps.get(file) ?? stampOf(file);
    this.stamps.set(file, stamp);
    return stamp;
  }

  /** Fills in the facts that are not known yet. */
  learn(facts: Acquisition): void {
    const known = this.facts as Record<string, unknown>;
    for (const [name, value] of Object.entries(facts)) {
      if (value !== undefined) {
        known[name] ??= value;
      }
    }
  }

  planTimePoints(order: Order): void {
    const [, size = 0] = order.find(([axis]) => axis === "time") ?? [];
    this.schedule.timePoints = Math.max(this.schedule.timePoints, size);
  }

  colour(channel: number, colour: string | undefined): void {
    if (colour && !this.colours.has(channel)) {
      this.colours.set(channel, colour);
    }
  }

  /** By channel. */
  learnColours(colours: readonly (string | undefined)[] = []): void {
    for (const [channel, colour] of colours.entries()) {
      this.colour(channel, colour);
    }
  }

  /**
   * Runs the reading of one of several files. A calibration on which the files disagree is not
   * recorded.
   */
  *calibratedApart<T>(read: Iterable<T>): Generator<T, void> {
    const before = { ...this.facts };
    for (const key of CALIBRATIONS) {
      this.facts[key] = undefined;
    }
    let hasFrames = false;
    for (const item of read) {
      hasFrames ||= item !== undefined;
      yield item;
    }
    this.#hasUncalibratedFile ||= hasFrames && !this.facts.pixel_size_um;
    for (const key of CALIBRATIONS) {
      const own = this.facts[key];
      const earlier = before[key];
      const isPartial = this.#hasUncalibratedFile && key.startsWith("pixel") && (own ?? earlier);
      if (isPartial || (own && earlier && Math.abs(own / earlier - 1) > 0.001)) {
        this.#conflicting.add(key);
        this.warn(`The files differ in their calibration, so no ${key} is recorded.`);
      }
      this.facts[key] = this.#conflicting.has(key) ? undefined : (earlier ?? own);
    }
  }

  /** For a part of a file without which the other frames can still be had. */
  attempt<T>(file: string, read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      return this.fault(file, error);
    }
  }

  label(position: number, label: string | undefined, well?: string): void {
    if (!label || this.labels.has(position)) {
      return;
    }
    // Micro-Manager's plate tool writes A1-Site_0.
    this.labels.set(position, {
      label,
      well: well ?? normalWell(/^(\w+)-Site_\d+$/.exec(label)?.[1]),
    });
  }

  warn(message: string): void {
    if (this.warnings.length < MOST_MESSAGES && !this.warnings.includes(message)) {
      this.warnings.push(message);
    }
  }

  /** `recorder` is a format that says where each frame belongs. */
  warnOfUnusedAxes(recorder: string): void {
    if (this.source.axes !== undefined) {
      this.warn(
        `${recorder} records where each frame belongs, so the axes that are given are not used.`,
      );
    }
  }

  omit(message: string): void {
    this.omissions.push(message);
  }

  /** Frames are lost. That ends the upload, unless the user asked for what is left. */
  damaged(message: string): void {
    if (!this.source.salvage) {
      throw new InputError(`${message}. --salvage stores the frames that are whole.`);
    }
    if (this.#damageSeen.size < this.#damageSeen.add(message).size) {
      this.damage.push(message);
    }
  }

  /** Sorts an error from reading a file's structure or pixels. It returns only when salvaging. */
  fault(file: string, error: unknown): undefined {
    if (error instanceof UnsupportedError) {
      throw cannotSplit(file, error.message, { cause: error });
    }
    if (!(error instanceof FormatError)) {
      throw codeOf(error).startsWith("E") ? unreadable(file, error) : error;
    }
    if (!this.tree.isFolder && file === this.source.path && error instanceof SignatureError) {
      const kind = foreignKind(file);
      throw cannotSplit(file, kind ? `it is ${kind}, of a kind that is not read` : error.message);
    }
    this.damaged(`${file} is damaged: ${error.message}`);
    return undefined;
  }

  /** Reads metadata that the pixels can do without. */
  optional<T>(file: string, what: string, read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof FormatError) || error instanceof UnsupportedError) {
        return this.fault(file, error);
      }
      this.warn(`${file}: ${what} is left out: ${error.message}.`);
      return undefined;
    }
  }

  /** Reads a file of the source, and sorts whatever goes wrong with it. */
  *inFile<T>(file: string, read: (bytes: Bytes) => Iterable<T>): Generator<T, void> {
    this.use(file);
    try {
      const bytes = openBytes(file);
      try {
        yield* read(bytes);
      } finally {
        bytes.close();
      }
    } catch (error) {
      this.fault(file, error);
    }
  }
}

/** A look at a file that does not count as reading it. Its faults show when it is read. */
export function peekFile<T>(file: string, look: (bytes: Bytes) => T): T | undefined {
  try {
    return withBytes(file, look);
  } catch (error) {
    if (error instanceof FormatError || codeOf(error).startsWith("E")) {
      return undefined;
    }
    throw error;
  }
}
