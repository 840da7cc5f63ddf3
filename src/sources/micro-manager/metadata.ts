// What Micro-Manager's layouts share: the summary, and each frame's JSON.
import { readRange } from "../../formats/bytes.ts";
import { parseDeviceJson } from "../../formats/json.ts";
import { decodeNarrow } from "../../formats/text.ts";
import type { Ifd, Tiff } from "../../formats/tiff/file.ts";
import { TAG } from "../../formats/tiff/tags.ts";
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
  context.learn({
    acquired_at:
      clockTime(summary.StartTime) ?? clockTime(summary.Time) ?? clockTime(summary.DateAndTime),
    pixel_size_um: calibration(numberFrom(summary.PixelSize_um), "um", "um"),
    z_step_um: calibration(Math.abs(numberFrom(summary["z-step_um"]) ?? 0), "um", "um"),
    time_interval_s: calibration(numberFrom(summary.Interval_ms), "ms", "s"),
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

export function warnOfUnusedAxes(context: ScanContext): void {
  if (context.source.axes !== undefined) {
    context.warn(
      "Micro-Manager records where each frame belongs, so the axes that are given are not used.",
    );
  }
}
