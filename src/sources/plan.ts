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
import type { PendingFile, PlannedFile, PlannedFrame } from "../model/plan.ts";
import type { Source } from "../model/source.ts";
import { percentEscaped } from "../system/raw-names.ts";
import { someOf } from "../text/words.ts";
import { checkSingleAcquisition } from "./acquisitions.ts";
import { isCompressed, loadSourceFrame } from "./decode.ts";
import { completeFacts } from "./facts.ts";
import { listFiles } from "./file-tree.ts";
import { AS_FILE_HINT, kindByName } from "./foreign.ts";
import { FrameBatch } from "./frame-batch.ts";
import { FrameStats } from "./frame-stats.ts";
import { RecipeDrafter } from "./originals/drafts.ts";
import { listItems } from "./originals/items.ts";
import type { PlanResult } from "./plan-result.ts";
import { completePlan } from "./plan-result.ts";
import type { ScannedFrame, ScannedFrames } from "./reader.ts";
import { READERS } from "./readers.ts";
import { ScanContext } from "./scan-context.ts";
import { compileSchema } from "./schema.ts";
import type { SeriesGroup } from "./series.ts";
import { narrowContext, SeriesSorter } from "./series.ts";
import { tiffsIn } from "./tiff/names.ts";

export interface PlanOptions {
  signal: AbortSignal;
  /** Gets the files in batches, in the source's order. */
  onFiles(files: PlannedFile[]): void;
  /**
   * The source has turned out to have several series. The files so far are void, and they come
   * again.
   */
  onRestart?(): void;
  /** Gets the TIFFs before any is read. */
  onListed?(files: readonly string[]): void;
  /** Gets the frames of the other series. */
  onOtherFrame?(series: number, frame: PlannedFrame): void;
}

/**
 * A folder becomes one tar archive, which imagingDB and earlier releases can copy and check like
 * any other file.
 */
function planFile(context: ScanContext, { onFiles }: PlanOptions): PlanResult {
  const { path } = context.source;
  const { isFolder } = context.tree;
  const name = percentEscaped(basename(path) || "files") + (isFolder ? ".tar" : "");
  if (!isPlainName(name)) {
    throw new InputError(`${path} has a name that a store cannot hold. Rename it.`);
  }
  const listed = listItems(context.source, []);
  const { base, items } = listed;
  const ref = isFolder
    ? { path, size: tarLayout(items).size, folder: { base, items } }
    : { path, size: context.use(path).size };
  context.learn({ layout: isFolder ? "folder" : "file" });
  onFiles([{ kind: "file", file_name: name, ref }]);
  return completePlan(context, { frames: null, bytes: ref.size }, listed);
}

/** Compressed pixels show their damage only when they are decoded. */
async function decodes(context: ScanContext, frame: SourceFrame): Promise<boolean> {
  try {
    if (isCompressed(frame.ref)) {
      (await loadSourceFrame(frame))(Buffer.allocUnsafeSlow(frameBytes(frame.shape)));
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

export function scanSource(context: ScanContext): ScannedFrames {
  checkSingleAcquisition(context);
  for (const reader of READERS) {
    const frames = reader.scan(context);
    if (frames) {
      return frames;
    }
  }
  const foreign = context.tree.files.find(kindByName);
  const hint = foreign ? `${foreign} is ${kindByName(foreign)}; ${AS_FILE_HINT}` : AS_FILE_HINT;
  throw new InputError(`${context.source.path} holds no image of a format that is read. ${hint}.`);
}

/** The number by which --positions knows a frame's position. */
function positionNumber({ labels }: ScanContext, { position }: Coordinate): number {
  return Number(/^Pos(\d+)$/.exec(labels.get(position)?.label ?? "")?.[1] ?? position);
}

/** One reading of the source. `known` is what an earlier one found of its series. */
async function scanPass(
  source: Source,
  options: PlanOptions,
  known?: SeriesSorter,
): Promise<PlanResult | SeriesSorter> {
  const context = new ScanContext(source, listFiles(source));
  if (!known && !source.positions && options.onListed) {
    options.onListed(tiffsIn(context.tree));
    await breathe();
  }
  const checkSchema = source.schema && (await compileSchema(source.schema));
  const wanted = source.series ?? 0;
  const sorter = new SeriesSorter();
  const stats = new FrameStats();
  const unmatched = new Set(source.positions);
  const wantedFiles = new Set<string>();
  const batch = new FrameBatch(options.onFiles);
  const drafter = new RecipeDrafter();
  const drafts = !source.noOriginals && wanted === (known?.groups.length ?? 1) - 1;
  // Where the user has said how the frames lie, they are of one dataset.
  const maySplit =
    source.axes === undefined && (source.format === undefined || source.format === "ome_tiff");
  for (const scanned of scanSource(context)) {
    if (batch.isDue()) {
      batch.flush();
      await breathe();
      options.signal.throwIfAborted();
    }
    if (!scanned) {
      continue;
    }
    if (source.positions) {
      const number = positionNumber(context, scanned.coordinate);
      if (!source.positions.includes(number)) {
        context.unwanted.add(scanned.ref.file);
        continue;
      }
      unmatched.delete(number);
      wantedFiles.add(scanned.ref.file);
    }
    if (source.salvage && !(await decodes(context, scanned))) {
      continue;
    }
    const { index } =
      maySplit || scanned.series || sorter.groups.length === 0
        ? sorter.groupOf(scanned)
        : sorter.groupOf({ ...scanned, shape: (sorter.groups[0] as SeriesGroup).shape });
    if (!known && (sorter.groups.length > 1 || wanted > 0)) {
      continue;
    }
    const group = known?.groups[index];
    if (known && !group) {
      throw new InputError(`${source.path} changed while it was being read.`);
    }
    const frame = known && group ? known.renumbered(group, scanned) : scanned;
    if (index !== wanted) {
      const other = plannedFrame({ ...frame, metadata: {} });
      options.onOtherFrame?.(index, other);
      if (drafts) {
        drafter.add(`${index}/${other.file_name}`, frame);
      }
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
    if (drafts) {
      drafter.add(planned.file_name, frame);
    }
  }
  // The first file of an OME set may hold the XML that places the others.
  for (const file of [
    ...wantedFiles,
    ...context.stamps.keys().take(context.metadata.ome_xml ? 1 : 0),
  ]) {
    context.unwanted.delete(file);
  }
  if (unmatched.size > 0) {
    throw new InputError(`${source.path} has no position ${someOf([...unmatched])}.`);
  }
  if (!known && sorter.groups.length > 1) {
    return sorter;
  }
  const frames = stats.summary();
  const group = sorter.groups[wanted];
  if (!frames || !group) {
    const what = wanted > 0 ? `no longer has ${wanted + 1} series` : "holds no whole frame";
    throw new InputError(
      `${source.path} ${what}. ${[...context.damage, ...context.warnings][0] ?? ""}`.trim(),
    );
  }
  batch.flush();
  narrowContext(context, sorter, group);
  completeFacts(context, stats, frames);
  const listed = source.noOriginals ? undefined : listItems(source, [...context.stamps.keys()]);
  return completePlan(
    context,
    { frames, bytes: frames.nbr_frames * frameBytes(shapeOf(frames)) },
    listed,
    drafter,
  );
}

export async function planSource(source: Source, options: PlanOptions): Promise<PlanResult> {
  if (source.asFile) {
    return planFile(new ScanContext(source, listFiles(source)), options);
  }
  const first = await scanPass(source, options);
  if (!(first instanceof SeriesSorter)) {
    return first;
  }
  options.onRestart?.();
  return (await scanPass(source, options, first)) as PlanResult;
}

/** The frames of the series before the source's own, each named after its dataset among `ids`. */
export async function framesOfOtherSeries(
  source: Source,
  ids: readonly string[],
  signal: AbortSignal,
): Promise<PendingFile[]> {
  const frames: PendingFile[] = [];
  const onOtherFrame = (series: number, { file_name, ref, shape }: PlannedFrame): void => {
    frames.push({ kind: "frame", file_name: `${ids[series]}/${file_name}`, ref, shape });
  };
  if (source.series) {
    await planSource(source, { signal, onFiles() {}, onOtherFrame });
  }
  return frames;
}
