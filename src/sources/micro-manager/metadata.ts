// What Micro-Manager's layouts share: the summary, and each frame's JSON.
import { readMetadata, readRange } from "../../formats/bytes.ts";
import { parseDeviceJson } from "../../formats/json.ts";
import { decodeNarrow } from "../../formats/text.ts";
import type { Ifd, Tiff } from "../../formats/tiff/file.ts";
import { TAG } from "../../formats/tiff/tags.ts";
import { colourFrom } from "../../model/display.ts";
import type { Coordinate } from "../../model/frame.ts";
import { isObject, type Json, type JsonObject, numberFrom, textFrom } from "../../model/json.ts";
import { clockTime } from "../../model/time.ts";
import { calibration } from "../../model/units.ts";
import type { ScanContext } from "../scan-context.ts";

const SUMMARY_MARK = 2355492;
const LARGEST_SUMMARY = 64 * 2 ** 20;

/** Stacks and NDTiff put the summary after the TIFF header, behind a mark and its length. */
export function headerSummary(tiff: Tiff): JsonObject | undefined {
  const start = readRange(tiff.bytes, 0, Math.min(tiff.bytes.size, 48));
  for (let at = 8; at + 8 <= start.length; at += 4) {
    const length = tiff.integer(start, at + 4, 4);
    if (tiff.integer(start, at, 4) === SUMMARY_MARK && length <= LARGEST_SUMMARY) {
      return parseDeviceJson(decodeNarrow(readRange(tiff.bytes, at + 8, length)));
    }
  }
  return undefined;
}

const INDEX_OFFSET_MARK = 54773648;
const INDEX_MARK = 3453623;
const INDEX_ENTRY_BYTES = 20;

/** A stack's own list of where the frame of each IFD belongs, by the IFD's offset. */
export function readIndexMap(tiff: Tiff): Map<number, JsonObject> {
  const pair = (at: number): number[] =>
    [0, 4].map((inner) => tiff.integer(readRange(tiff.bytes, at, 8), inner, 4));
  const [offsetMark, offset = 0] = pair(8);
  const [mark, entries = 0] = offsetMark === INDEX_OFFSET_MARK ? pair(offset) : [];
  const table =
    mark === INDEX_MARK
      ? readMetadata(tiff.bytes, offset + 8, entries * INDEX_ENTRY_BYTES)
      : Buffer.alloc(0);
  const map = new Map<number, JsonObject>();
  for (let at = 0; at < table.length; at += INDEX_ENTRY_BYTES) {
    const [ChannelIndex, SliceIndex, FrameIndex, PositionIndex, ifd = 0] = [0, 4, 8, 12, 16].map(
      (inner) => tiff.integer(table, at + inner, 4),
    );
    map.set(ifd, { ChannelIndex, SliceIndex, FrameIndex, PositionIndex });
  }
  return map;
}

export function frameJson(ifd: Ifd): JsonObject | undefined {
  const [text] = ifd.texts(TAG.MicroManagerMetadata);
  return text === undefined ? undefined : parseDeviceJson(text);
}

export function indicesIn(json: JsonObject): Partial<Coordinate> {
  const first = (...keys: string[]): number | undefined =>
    keys.map((key) => numberFrom(json[key])).find((value) => value !== undefined);
  return {
    channel: first("ChannelIndex"),
    slice: first("SliceIndex", "Slice"),
    time: first("FrameIndex", "Frame"),
    position: first("PositionIndex"),
  };
}

function listIn(summary: JsonObject, key: string): Json[] {
  return Array.isArray(summary[key]) ? summary[key] : [];
}

export function channelNameIn(
  json: JsonObject,
  summary: JsonObject,
  channel: number,
): string | null {
  return textFrom(json.Channel) ?? textFrom(listIn(summary, "ChNames")[channel]) ?? null;
}

export function labelIn(json: JsonObject): string | undefined {
  const label = textFrom(json.PositionName) ?? textFrom(json.Position);
  return label === "Default" || label === "null" ? undefined : label;
}

export function plannedLabel(summary: JsonObject, position: number): string | undefined {
  const entry =
    listIn(summary, "StagePositions")[position] ?? listIn(summary, "InitialPositionList")[position];
  return isObject(entry) ? textFrom(entry.Label) : undefined;
}

/** The summary holds the plan, not what was recorded, so it never places a frame. */
export function learnSummary(
  context: ScanContext,
  summary: JsonObject,
  wholeAcquisition: boolean,
): void {
  const { IntendedDimensions: intended, Channels, Slices, Frames, Positions } = summary;
  const sizes = isObject(intended)
    ? Object.values(intended)
    : [Channels, Slices, Frames, Positions];
  const colours = listIn(summary, "ChColors").map(numberFrom);
  context.learnColours(
    colours.map((argb) =>
      argb === undefined ? undefined : colourFrom(argb >> 16, argb >> 8, argb),
    ),
  );
  const pauses = listIn(summary, "CustomIntervals_ms").map((pause) => numberFrom(pause) ?? 0);
  const isEven = pauses.length === 0;
  context.planTimePoints([["time", numberFrom(isObject(intended) ? intended.time : Frames) ?? 0]]);
  if (!isEven) {
    context.schedule.longestPauseS = pauses.reduce((a, b) => Math.max(a, b)) / 1000;
  }
  context.learn({
    acquired_at:
      clockTime(summary.StartTime) ?? clockTime(summary.Time) ?? clockTime(summary.DateAndTime),
    pixel_size_um: calibration(numberFrom(summary.PixelSize_um), "um", "um"),
    z_step_um: calibration(Math.abs(numberFrom(summary["z-step_um"]) ?? 0), "um", "um"),
    time_interval_s: isEven
      ? calibration(numberFrom(summary.Interval_ms) ?? numberFrom(summary.WaitInterval), "ms", "s")
      : undefined,
    planned_frames: wholeAcquisition
      ? sizes.reduce<number>((all, size) => all * Math.max(1, numberFrom(size) ?? 1), 1)
      : undefined,
  });
}

export function learnFrame(context: ScanContext, json: JsonObject): void {
  const { facts } = context;
  facts.acquired_at ??= clockTime(json.Time) ?? clockTime(json.ReceivedTime);
  const pixel = numberFrom(json.PixelSizeUm) ?? numberFrom(json.PixelSize_um);
  if (pixel && pixel > 0) {
    facts.pixel_size_um ??= pixel;
  }
}
