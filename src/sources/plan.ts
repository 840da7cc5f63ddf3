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
import { count, someOf } from "../model/words.ts";
import { framesOf } from "./detect.ts";
import { fingerprint } from "./fingerprint.ts";
import { parseMlName } from "./imagingdb.ts";
import { type Frame, Reading } from "./reading.ts";
import { compileSchema } from "./schema.ts";
import { nameIn, survey } from "./survey.ts";
import { Tally } from "./tally.ts";

const BATCH = { entries: 5000, bytes: 2 * 2 ** 20, ms: 250 };

const MOST_DAMAGE_WARNINGS = 20;

export interface Planned {
  plan: Plan;
  warnings: string[];
  /** Files of the source's folder, and images inside its files, that are not stored. */
  leftOut: string[];
}

export interface Planning {
  signal: AbortSignal;
  /** Gets the entries in batches, in the source's order. */
  onEntries(entries: PlannedEntry[]): void | Promise<void>;
}

function finish(reading: Reading, frames: FrameSummary | null, bytes: number): Planned {
  const { source, survey: found, stamps, metadata, facts } = reading;
  if (source.nameParser === "parse_ml_name") Object.assign(metadata, parseMlName(source.path));
  if (source.format !== "tif_folder") metadata.file_origin = source.origin;
  metadata.framevault = { ...facts };
  const oldestMs = stamps.values().reduce((oldest, { mtimeMs }) => Math.min(oldest, mtimeMs), Date.now());
  const skipped = [...found.tiffs, ...found.others]
    .filter((file) => !stamps.has(file))
    .map((file) => nameIn(found, file));
  const leftOut = [...reading.omissions, ...skipped];
  const warnings = [
    ...reading.warnings,
    ...reading.damage.slice(0, MOST_DAMAGE_WARNINGS).map((damage) => `${damage}. Only its whole frames are stored.`),
  ];
  if (reading.damage.length > MOST_DAMAGE_WARNINGS)
    warnings.push(`There is more damage. \`framevault show\` lists all ${reading.damage.length} faults.`);
  if (leftOut.length > 0) warnings.push(`Not stored from ${source.path}: ${someOf(leftOut)}.`);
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

async function planFile(reading: Reading, { onEntries }: Planning): Promise<Planned> {
  const { path } = reading.source;
  if (reading.survey.isFolder)
    throw new InputError(`${path} is a folder, and only a file can be stored as it is. Pack it into one first.`);
  if (!isPlainName(basename(path))) throw new InputError(`${path} has a name that a store cannot hold. Rename it.`);
  reading.use(path);
  reading.learn({ layout: "file" });
  const nowhere = { channel_idx: 0, slice_idx: 0, time_idx: 0, pos_idx: 0, channel_name: null };
  await onEntries([{ ...nowhere, file_name: basename(path), origin: null, metadata_json: null }]);
  return finish(reading, null, reading.stamps.get(path)?.size ?? 0);
}

/** Compressed pixels show their damage only when they are decoded. */
function decodes(reading: Reading, { file, page }: Frame): boolean {
  try {
    if (page.blocks?.compression)
      withBytes(file, (bytes) => readPixels(bytes, page, Buffer.allocUnsafeSlow(frameBytes(page.shape))));
    return true;
  } catch (error) {
    return reading.fault(file, error) ?? false;
  }
}

function entryOf({ coordinate, file, page, toUint16, channelName, metadata }: Frame, shape: Shape): PlannedEntry {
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

function completeFacts(reading: Reading, tally: Tally, frames: FrameSummary, channels: Map<number, Set<string>>): void {
  const { facts, source } = reading;
  const byIndex = <T extends { index: number }>(items: T[]): T[] | undefined =>
    items.length > 0 ? items.sort((a, b) => a.index - b.index) : undefined;
  const { nbr_frames, nbr_channels, nbr_slices, nbr_timepoints, nbr_positions } = frames;
  const planned = facts.planned_frames ?? 0;
  const grid = nbr_channels * nbr_slices * nbr_timepoints * nbr_positions;
  const fellShort = planned > nbr_frames && !source.positions;
  if (fellShort)
    reading.warn(`The acquisition was planned with ${count(planned, "frame")}, and ${nbr_frames} of them are there.`);
  else if (grid > nbr_frames)
    reading.warn(
      `The source has frames at ${nbr_frames} of its ${grid} combinations of channel, slice, time and position.`,
    );
  for (const [index, names] of channels)
    if (names.size > 1) reading.warn(`Channel ${index} has several names: ${someOf([...names])}.`);
  for (const axis of ["slice", "time"] as const) {
    const sorted = [...tally.axes[axis]].sort((a, b) => a - b);
    const steps = sorted.slice(1).map((index, at) => index - (sorted[at] ?? 0));
    const usual = steps.reduce((least, step) => Math.min(least, step), Number.POSITIVE_INFINITY);
    const gap = steps.findIndex((step) => step > usual);
    if (gap >= 0)
      reading.warn(`The source skips from ${axis} ${sorted[gap]} to ${sorted[gap + 1]}. Is a file missing?`);
  }
  const completed: Acquisition = {
    planned_frames: fellShort ? planned : undefined,
    pixel_height_um: facts.pixel_height_um === facts.pixel_size_um ? undefined : facts.pixel_height_um,
    channels: byIndex([...channels].flatMap(([index, names]) => [...names].map((name) => ({ index, name })))),
    positions: byIndex(
      [...reading.labels]
        .filter(([index]) => tally.axes.position.has(index))
        .map(([index, label]) => ({ index, ...label })),
    ),
    ...(reading.damage.length > 0 ? { salvaged: true, damage: reading.damage } : {}),
  };
  Object.assign(facts, completed);
}

export async function planSource(source: Source, planning: Planning): Promise<Planned> {
  const reading = new Reading(source, survey(source.path));
  if (source.asFile) return planFile(reading, planning);
  const validate = source.schema && (await compileSchema(source.schema));
  const tally = new Tally();
  const channels = new Map<number, Set<string>>();
  const unmatched = new Set(source.positions);
  let [batch, batchBytes, since, bytes] = [[] as PlannedEntry[], 0, performance.now(), 0];

  for (const frame of framesOf(reading)) {
    if (batch.length >= BATCH.entries || batchBytes >= BATCH.bytes || performance.now() - since > BATCH.ms) {
      await planning.onEntries(batch);
      await breathe();
      planning.signal.throwIfAborted();
      [batch, batchBytes, since] = [[], 0, performance.now()];
    }
    if (!frame) continue;
    const { coordinate, file, page } = frame;
    if (source.positions) {
      const number = Number(
        /^Pos(\d+)$/.exec(reading.labels.get(coordinate.position)?.label ?? "")?.[1] ?? coordinate.position,
      );
      if (!source.positions.includes(number)) continue;
      unmatched.delete(number);
    }
    if (source.salvage && !decodes(reading, frame)) continue;
    const shape: Shape = frame.toUint16 ? { ...page.shape, type: "uint16" } : page.shape;
    tally.add(file, coordinate, shape);
    const complaint = validate?.(frame.metadata);
    if (complaint)
      throw new InputError(`${file}: the frame at ${describeCoordinate(coordinate)} breaks the schema: ${complaint}.`);
    if (frame.channelName)
      channels.set(coordinate.channel, (channels.get(coordinate.channel) ?? new Set<string>()).add(frame.channelName));
    const entry = entryOf(frame, shape);
    batch.push(entry);
    batchBytes += entry.metadata_json?.length ?? 0;
    bytes += frameBytes(shape);
  }
  if (unmatched.size > 0) throw new InputError(`${source.path} has no position ${someOf([...unmatched])}.`);
  const frames = tally.summary();
  if (!frames)
    throw new InputError(
      `${source.path} holds no whole frame. ${[...reading.damage, ...reading.warnings][0] ?? ""}`.trim(),
    );
  await planning.onEntries(batch);
  completeFacts(reading, tally, frames, channels);
  return finish(reading, frames, bytes);
}
