// From a source to the list of files that it becomes.
import { basename } from "node:path";
import { setImmediate as breathe } from "node:timers/promises";
import { tarLayout } from "../formats/tar.ts";
import { isPlainName, shapeOf } from "../model/dataset.ts";
import { InputError } from "../model/errors.ts";
import type { Coordinate } from "../model/frame.ts";
import { describeCoordinate, frameBytes, frameName } from "../model/frame.ts";
import { storableJson, storableText } from "../model/json.ts";
import type { SourceFrame } from "../model/pixel-ref.ts";
import type { Plan, PlannedFile, PlannedFrame } from "../model/plan.ts";
import type { Source } from "../model/source.ts";
import { localClockTime } from "../model/time.ts";
import { percentEscaped } from "../system/raw-names.ts";
import { someOf } from "../text/words.ts";
import { checkSingleAcquisition } from "./acquisitions.ts";
import { isCompressed, readSourceFrame } from "./decode.ts";
import { completeFacts } from "./facts.ts";
import { listFiles, nameIn } from "./file-tree.ts";
import { fingerprint, withOriginals } from "./fingerprint.ts";
import { AS_FILE_HINT, kindByName } from "./foreign.ts";
import { FrameBatch } from "./frame-batch.ts";
import { FrameStats } from "./frame-stats.ts";
import { parseMlName } from "./imagingdb/imagingdb.ts";
import { chooseOriginals, originalsSummary } from "./originals/choose.ts";
import { RecipeDrafter } from "./originals/drafts.ts";
import type { ListedItems } from "./originals/items.ts";
import { listItems } from "./originals/items.ts";
import type { ScannedFrame, ScannedFrames } from "./reader.ts";
import { READERS } from "./readers.ts";
import { ScanContext } from "./scan-context.ts";
import { compileSchema } from "./schema.ts";
import { tiffsIn } from "./tiff/names.ts";

const MOST_DAMAGE_WARNINGS = 20;

export interface PlanResult {
  plan: Plan;
  warnings: string[];
  /** Files of the source's folder, and images inside its files, that become no frames. */
  leftOut: string[];
  /** What is not even kept with the originals. */
  skipped: string[];
}

export interface PlanOptions {
  signal: AbortSignal;
  /** Gets the files in batches, in the source's order. */
  onFiles(files: PlannedFile[]): void;
}

function warningsOf(
  { warnings, damage, source }: ScanContext,
  notFrames: readonly string[],
  notStored: readonly string[],
): string[] {
  const fate = source.noOriginals
    ? "Only its whole frames are stored"
    : "Its whole frames are stored, and the file is kept as it is";
  const all = [
    ...warnings,
    ...damage.slice(0, MOST_DAMAGE_WARNINGS).map((fault) => `${fault}. ${fate}.`),
  ];
  if (damage.length > MOST_DAMAGE_WARNINGS) {
    all.push(`There is more damage. \`framevault show\` lists all ${damage.length} faults.`);
  }
  if (notFrames.length > 0) {
    all.push(`Kept with the original files, but not as frames: ${someOf(notFrames)}.`);
  }
  if (notStored.length > 0) {
    all.push(`Not stored from ${source.path}: ${someOf(notStored)}.`);
  }
  return all;
}

function finish(
  context: ScanContext,
  content: Pick<Plan, "frames" | "bytes">,
  listed: ListedItems | undefined,
  drafter = new RecipeDrafter(),
): PlanResult {
  const { source, tree, stamps, metadata, facts, omissions } = context;
  const chosen = listed && chooseOriginals(context, listed);
  if (source.nameParser === "parse_ml_name") {
    Object.assign(metadata, parseMlName(source.path));
  }
  if (source.format !== "tif_folder") {
    metadata.file_origin = source.givenPath;
  }
  metadata.framevault = {
    ...facts,
    originals: chosen && originalsSummary(drafter.drafts(chosen), source.asFile),
  };
  const dated = stamps.size > 0 ? stamps : (listed?.stamps ?? stamps);
  const oldestMs = dated
    .values()
    .reduce((oldest, { mtimeMs }) => Math.min(oldest, mtimeMs), Date.now());
  const unread = (files: readonly string[]): string[] =>
    (source.asFile ? [] : files)
      .filter((file) => !stamps.has(file))
      .map((file) => nameIn(tree, file));
  const leftOut = [...omissions, ...unread([...new Set([...tiffsIn(tree), ...tree.files])])];
  const notFrames = source.positions ? omissions : [...omissions, ...unread(tiffsIn(tree))];
  const ofFrames = fingerprint(source, tree, stamps);
  const plan: Plan = {
    ...content,
    fingerprint: listed ? withOriginals(ofFrames, listed) : ofFrames,
    files: [...stamps.keys()],
    metadata: JSON.parse(storableJson(metadata)),
    time: facts.acquired_at ?? localClockTime(oldestMs),
    originals: chosen && { base: chosen.base, items: chosen.items },
  };
  const warnings = chosen
    ? warningsOf(context, notFrames, chosen.skipped)
    : warningsOf(context, [], leftOut);
  return { plan, warnings, leftOut, skipped: chosen?.skipped ?? [] };
}

/**
 * A folder becomes one tar archive, which imagingDB and earlier releases can copy and check like
 * any other file.
 */
function planFile(context: ScanContext, { onFiles }: PlanOptions): PlanResult {
  const { path } = context.source;
  const { isFolder } = context.tree;
  const name = percentEscaped(basename(path)) + (isFolder ? ".tar" : "");
  if (!isPlainName(name)) {
    throw new InputError(`${path} has a name that a store cannot hold. Rename it.`);
  }
  const listed = listItems(path, []);
  const { base, items } = listed;
  const ref = isFolder
    ? { path, size: tarLayout(items).size, folder: { base, items } }
    : { path, size: context.use(path).size };
  context.learn({ layout: isFolder ? "folder" : "file" });
  onFiles([{ kind: "file", file_name: name, ref }]);
  return finish(context, { frames: null, bytes: ref.size }, listed);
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
  const hint = foreign ? `${foreign} is ${kindByName(foreign)}; ${AS_FILE_HINT}` : AS_FILE_HINT;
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
  const drafter = source.noOriginals ? undefined : new RecipeDrafter();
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
    const planned = plannedFrame(frame);
    batch.add(planned);
    drafter?.add(planned.file_name, frame);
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
  const listed = drafter && listItems(source.path, [...context.stamps.keys()]);
  return finish(
    context,
    { frames, bytes: frames.nbr_frames * frameBytes(shapeOf(frames)) },
    listed,
    drafter,
  );
}
