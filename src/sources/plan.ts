// From a source to the list of files that it becomes.
import { basename } from "node:path";
import { setImmediate as breathe } from "node:timers/promises";
import { type FrameSummary, isPlainName, shapeOf } from "../model/dataset.ts";
import { InputError } from "../model/errors.ts";
import type { Coordinate } from "../model/frame.ts";
import { describeCoordinate, frameBytes, frameName } from "../model/frame.ts";
import { storableJson, storableText } from "../model/json.ts";
import type { SourceFrame } from "../model/pixel-ref.ts";
import type { Plan, PlannedFile, PlannedFrame } from "../model/plan.ts";
import type { Source } from "../model/source.ts";
import { localClockTime } from "../model/time.ts";
import { someOf } from "../text/words.ts";
import { checkSingleAcquisition } from "./acquisitions.ts";
import { isCompressed, readSourceFrame } from "./decode.ts";
import { completeFacts } from "./facts.ts";
import { listFiles, nameIn } from "./file-tree.ts";
import { fingerprint } from "./fingerprint.ts";
import { AS_FILE_HINT, kindByName } from "./foreign.ts";
import { FrameBatch } from "./frame-batch.ts";
import { FrameStats } from "./frame-stats.ts";
import { parseMlName } from "./imagingdb/imagingdb.ts";
import type { ScannedFrame, ScannedFrames } from "./reader.ts";
import { READERS } from "./readers.ts";
import { ScanContext } from "./scan-context.ts";
import { compileSchema } from "./schema.ts";
import { tiffsIn } from "./tiff/names.ts";

const MOST_DAMAGE_WARNINGS = 20;

export interface PlanResult {
  plan: Plan;
  warnings: string[];
  /** Files of the source's folder, and images inside its files, that are not stored. */
  leftOut: string[];
}

export interface PlanOptions {
  signal: AbortSignal;
  /** Gets the files in batches, in the source's order. */
  onFiles(files: PlannedFile[]): void;
}

function finish(context: ScanContext, frames: FrameSummary | null, bytes: number): PlanResult {
  const { source, tree: found, stamps, metadata, facts } = context;
  if (source.nameParser === "parse_ml_name") {
    Object.assign(metadata, parseMlName(source.path));
  }
  if (source.format !== "tif_folder") {
    metadata.file_origin = source.givenPath;
  }
  metadata.framevault = { ...facts };
  const oldestMs = stamps
    .values()
    .reduce((oldest, { mtimeMs }) => Math.min(oldest, mtimeMs), Date.now());
  const skipped = [...new Set([...tiffsIn(found), ...found.files])]
    .filter((file) => !stamps.has(file))
    .map((file) => nameIn(found, file));
  const leftOut = [...context.omissions, ...skipped];
  const warnings = [
    ...context.warnings,
    ...context.damage
      .slice(0, MOST_DAMAGE_WARNINGS)
      .map((damage) => `${damage}. Only its whole frames are stored.`),
  ];
  if (context.damage.length > MOST_DAMAGE_WARNINGS) {
    warnings.push(
      `There is more damage. \`framevault show\` lists all ${context.damage.length} faults.`,
    );
  }
  if (leftOut.length > 0) {
    warnings.push(`Not stored from ${source.path}: ${someOf(leftOut)}.`);
  }
  const plan: Plan = {
    fingerprint: fingerprint(source, found, stamps),
    files: [...stamps.keys()],
    bytes,
    frames,
    metadata: JSON.parse(storableJson(metadata)),
    time: facts.acquired_at ?? localClockTime(oldestMs),
  };
  return { plan, warnings, leftOut };
}

function planFile(context: ScanContext, { onFiles }: PlanOptions): PlanResult {
  const { path } = context.source;
  if (context.tree.isFolder) {
    throw new InputError(
      `${path} is a folder, and only a file can be stored as it is. Pack it into one first.`,
    );
  }
  if (!isPlainName(basename(path))) {
    throw new InputError(`${path} has a name that a store cannot hold. Rename it.`);
  }
  const { size } = context.use(path);
  context.learn({ layout: "file" });
  onFiles([{ kind: "file", file_name: basename(path), ref: { path, size } }]);
  return finish(context, null, size);
}

/** Compressed pixels show their damage only when they are decoded. */
function decodes(context: ScanContext, frame: SourceFrame): boolean {
  try {
    if (isCompressed(frame.ref)) {
      readSourceFrame(frame, Buffer.allocUnsafeSlow(frameBytes(frame.shape)));
    }
    return true;
  } catch (error) {
    return context.fault(frame.ref.file, error) ?? false;
  }
}

function plannedFrame({
  coordinate,
  ref,
  shape,
  channelName,
  metadata,
}: ScannedFrame): PlannedFrame {
  return {
    kind: "frame",
    channel_idx: coordinate.channel,
    slice_idx: coordinate.slice,
    time_idx: coordinate.time,
    pos_idx: coordinate.position,
    channel_name: channelName && storableText(channelName),
    file_name: frameName(coordinate, shape),
    metadata_json: storableJson(metadata),
    ref,
    shape,
  };
}

function scan(context: ScanContext): ScannedFrames {
  checkSingleAcquisition(context);
  for (const reader of READERS) {
    const frames = reader.scan(context);
    if (frames) {
      return frames;
    }
  }
  const foreign = context.tree.files.find(kindByName);
  const hint = foreign
    ? `${foreign} is ${kindByName(foreign)}; give that file, and ${AS_FILE_HINT}`
    : `For any other file, ${AS_FILE_HINT}`;
  throw new InputError(`${context.source.path} holds no TIFF. ${hint}.`);
}

/** The number by which --positions knows a frame's position. */
function positionNumber({ labels }: ScanContext, { position }: Coordinate): number {
  return Number(/^Pos(\d+)$/.exec(labels.get(position)?.label ?? "")?.[1] ?? position);
}

export async function planSource(source: Source, options: PlanOptions): Promise<PlanResult> {
  const context = new ScanContext(source, listFiles(source.path));
  if (source.asFile) {
    return planFile(context, options);
  }
  const checkSchema = source.schema && (await compileSchema(source.schema));
  const stats = new FrameStats();
  const unmatched = new Set(source.positions);
  const batch = new FrameBatch(options.onFiles);
  for (const frame of scan(context)) {
    if (batch.isDue()) {
      batch.flush();
      await breathe();
      options.signal.throwIfAborted();
    }
    if (!frame) {
      continue;
    }
    if (source.positions) {
      const number = positionNumber(context, frame.coordinate);
      if (!source.positions.includes(number)) {
        continue;
      }
      unmatched.delete(number);
    }
    if (source.salvage && !decodes(context, frame)) {
      continue;
    }
    stats.add(frame);
    const violation = checkSchema?.(frame.metadata);
    if (violation) {
      throw new InputError(
        `${frame.ref.file}: the frame at ${describeCoordinate(frame.coordinate)} breaks the schema: ${violation}.`,
      );
    }
    batch.add(plannedFrame(frame));
  }
  if (unmatched.size > 0) {
    throw new InputError(`${source.path} has no position ${someOf([...unmatched])}.`);
  }
  const frames = stats.summary();
  if (!frames) {
    throw new InputError(
      `${source.path} holds no whole frame. ${[...context.damage, ...context.warnings][0] ?? ""}`.trim(),
    );
  }
  batch.flush();
  completeFacts(context, stats, frames);
  return finish(context, frames, frames.nbr_frames * frameBytes(shapeOf(frames)));
}
