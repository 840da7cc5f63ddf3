// From a source to the list of files that it becomes.
import { basename } from "node:path";
import { setImmediate as breathe } from "node:timers/promises";
import { withBytes } from "../formats/bytes.ts";
import { readPixels } from "../formats/tiff/pixels.ts";
import type { Plan, PlannedEntry } from "../journal/job.ts";
import { type Acquisition, type FrameSummary, isPlainName } from "../model/dataset.ts";
import { InputError } from "../model/errors.ts";
import { describeCoordinate, frameBytes, frameName, type Shape } from "../model/frame.ts";
import { storableJson, storableText } from "../model/json.ts";
import type { Source } from "../model/source.ts";
import { localClockTime } from "../model/time.ts";
import { count, someOf } from "../text/words.ts";
import { framesOf } from "./detect.ts";
import { listFiles, nameIn } from "./file-tree.ts";
import { fingerprint } from "./fingerprint.ts";
import { FrameStats } from "./frame-stats.ts";
import { parseMlName } from "./imagingdb/imagingdb.ts";
import { type Frame, ScanContext } from "./scan-context.ts";
import { compileSchema } from "./schema.ts";

const BATCH = { entries: 5000, bytes: 2 * 2 ** 20, ms: 250 };

const MOST_DAMAGE_WARNINGS = 20;

export interface PlanResult {
  plan: Plan;
  warnings: string[];
  /** Files of the source's folder, and images inside its files, that are not stored. */
  leftOut: string[];
}

export interface PlanOptions {
  signal: AbortSignal;
  /** Gets the entries in batches, in the source's order. */
  onEntries(entries: PlannedEntry[]): void | Promise<void>;
}

function finish(context: ScanContext, frames: FrameSummary | null, bytes: number): PlanResult {
  const { source, tree: found, stamps, metadata, facts } = context;
  if (source.nameParser === "parse_ml_name") {
    Object.assign(metadata, parseMlName(source.path));
  }
  if (source.format !== "tif_folder") {
    metadata.file_origin = source.origin;
  }
  metadata.framevault = { ...facts };
  const oldestMs = stamps
    .values()
    .reduce((oldest, { mtimeMs }) => Math.min(oldest, mtimeMs), Date.now());
  const skipped = [...found.tiffs, ...found.others]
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

async function planFile(context: ScanContext, { onEntries }: PlanOptions): Promise<PlanResult> {
  const { path } = context.source;
  if (context.tree.isFolder) {
    throw new InputError(
      `${path} is a folder, and only a file can be stored as it is. Pack it into one first.`,
    );
  }
  if (!isPlainName(basename(path))) {
    throw new InputError(`${path} has a name that a store cannot hold. Rename it.`);
  }
  context.use(path);
  context.learn({ layout: "file" });
  const nowhere = { channel_idx: 0, slice_idx: 0, time_idx: 0, pos_idx: 0, channel_name: null };
  await onEntries([{ ...nowhere, file_name: basename(path), origin: null, metadata_json: null }]);
  return finish(context, null, context.stamps.get(path)?.size ?? 0);
}

/** Compressed pixels show their damage only when they are decoded. */
function decodes(context: ScanContext, { file, page }: Frame): boolean {
  try {
    if (page.blocks?.compression) {
      withBytes(file, (bytes) =>
        readPixels(bytes, page, Buffer.allocUnsafeSlow(frameBytes(page.shape))),
      );
    }
    return true;
  } catch (error) {
    return context.fault(file, error) ?? false;
  }
}

function entryOf(
  { coordinate, file, page, toUint16, channelName, metadata }: Frame,
  shape: Shape,
): PlannedEntry {
  return {
    channel_idx: coordinate.channel,
    slice_idx: coordinate.slice,
    time_idx: coordinate.time,
    pos_idx: coordinate.position,
    channel_name: channelName && storableText(channelName),
    file_name: frameName(coordinate, shape),
    origin: JSON.stringify({ file, page, toUint16 }),
    metadata_json: storableJson(metadata),
  };
}

function completeFacts(
  context: ScanContext,
  stats: FrameStats,
  frames: FrameSummary,
  channels: Map<number, Set<string>>,
): void {
  const { facts, source } = context;
  const byIndex = <T extends { index: number }>(items: T[]): T[] | undefined =>
    items.length > 0 ? items.sort((a, b) => a.index - b.index) : undefined;
  const { nbr_frames, nbr_channels, nbr_slices, nbr_timepoints, nbr_positions } = frames;
  const planned = facts.planned_frames ?? 0;
  const grid = nbr_channels * nbr_slices * nbr_timepoints * nbr_positions;
  const fellShort = planned > nbr_frames && !source.positions;
  if (fellShort) {
    context.warn(
      `The acquisition was planned with ${count(planned, "frame")}, and ${nbr_frames} of them are there.`,
    );
  } else if (grid > nbr_frames) {
    context.warn(
      `The source has frames at ${nbr_frames} of its ${grid} combinations of channel, slice, time and position.`,
    );
  }
  for (const [index, names] of channels) {
    if (names.size > 1) {
      context.warn(`Channel ${index} has several names: ${someOf([...names])}.`);
    }
  }
  for (const axis of ["slice", "time"] as const) {
    const sorted = [...stats.axes[axis]].sort((a, b) => a - b);
    const steps = sorted.slice(1).map((index, at) => index - (sorted[at] ?? 0));
    const usual = steps.reduce((least, step) => Math.min(least, step), Number.POSITIVE_INFINITY);
    const gap = steps.findIndex((step) => step > usual);
    if (gap >= 0) {
      context.warn(
        `The source skips from ${axis} ${sorted[gap]} to ${sorted[gap + 1]}. Is a file missing?`,
      );
    }
  }
  const completed: Acquisition = {
    planned_frames: fellShort ? planned : undefined,
    pixel_height_um:
      facts.pixel_height_um === facts.pixel_size_um ? undefined : facts.pixel_height_um,
    channels: byIndex(
      [...channels].flatMap(([index, names]) => [...names].map((name) => ({ index, name }))),
    ),
    positions: byIndex(
      [...context.labels]
        .filter(([index]) => stats.axes.position.has(index))
        .map(([index, label]) => ({ index, ...label })),
    ),
    ...(context.damage.length > 0 ? { salvaged: true, damage: context.damage } : {}),
  };
  Object.assign(facts, completed);
}

export async function planSource(source: Source, options: PlanOptions): Promise<PlanResult> {
  const context = new ScanContext(source, listFiles(source.path));
  if (source.asFile) {
    return planFile(context, options);
  }
  const validate = source.schema && (await compileSchema(source.schema));
  const stats = new FrameStats();
  const channels = new Map<number, Set<string>>();
  const unmatched = new Set(source.positions);
  let batch = [] as PlannedEntry[];
  let batchBytes = 0;
  let since = performance.now();
  let bytes = 0;

  for (const frame of framesOf(context)) {
    if (
      batch.length >= BATCH.entries ||
      batchBytes >= BATCH.bytes ||
      performance.now() - since > BATCH.ms
    ) {
      await options.onEntries(batch);
      await breathe();
      options.signal.throwIfAborted();
      [batch, batchBytes, since] = [[], 0, performance.now()];
    }
    if (!frame) {
      continue;
    }
    const { coordinate, file, page } = frame;
    if (source.positions) {
      const number = Number(
        /^Pos(\d+)$/.exec(context.labels.get(coordinate.position)?.label ?? "")?.[1] ??
          coordinate.position,
      );
      if (!source.positions.includes(number)) {
        continue;
      }
      unmatched.delete(number);
    }
    if (source.salvage && !decodes(context, frame)) {
      continue;
    }
    const shape: Shape = frame.toUint16 ? { ...page.shape, type: "uint16" } : page.shape;
    stats.add(file, coordinate, shape);
    const complaint = validate?.(frame.metadata);
    if (complaint) {
      throw new InputError(
        `${file}: the frame at ${describeCoordinate(coordinate)} breaks the schema: ${complaint}.`,
      );
    }
    if (frame.channelName) {
      channels.set(
        coordinate.channel,
        (channels.get(coordinate.channel) ?? new Set<string>()).add(frame.channelName),
      );
    }
    const entry = entryOf(frame, shape);
    batch.push(entry);
    batchBytes += entry.metadata_json?.length ?? 0;
    bytes += frameBytes(shape);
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
  await options.onEntries(batch);
  completeFacts(context, stats, frames, channels);
  return finish(context, frames, bytes);
}
