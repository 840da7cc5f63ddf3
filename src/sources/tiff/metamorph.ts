// MetaMorph's two ways to describe an image: the UIC tags of an STK, and MetaSeries XML.
import { paddedText, readRange } from "../../formats/bytes.ts";
import type { Field, Ifd } from "../../formats/tiff/file.ts";
import { TAG } from "../../formats/tiff/tags.ts";
import type { Acquisition } from "../../model/dataset.ts";
import { numberFrom } from "../../model/json.ts";
import { clockTime } from "../../model/time.ts";
import { calibration } from "../../model/units.ts";
import type { Order } from "../axes.ts";
import { clockTimeAt } from "../calibration.ts";
import type { ScanContext } from "../scan-context.ts";

const UIC1 = { calibrated: 3, pixelWidth: 4, pixelHeight: 5, unit: 6 };
const JULIAN_DAY_OF_1970 = 2440587;
const DAY_MS = 86_400_000;

/** The calibration in UIC1, a list of ID and value pairs whose larger values are offsets. */
function readUic1(ifd: Ifd): Acquisition & { unit?: string } {
  const { tiff } = ifd;
  const field = ifd.field(TAG.UIC1tag);
  if (!field || field.count > 1024) {
    return {};
  }
  const long = (position: number): number => tiff.integer(readRange(tiff.bytes, position, 4), 0, 4);
  const start = tiff.offsetOf(field);
  const values = new Map(
    Array.from({ length: field.count }, (_, i) => [long(start + 8 * i), long(start + 8 * i + 4)]),
  );
  const unitAt = values.get(UIC1.unit);
  if (!values.get(UIC1.calibrated) || !unitAt) {
    return {};
  }
  const unit = paddedText(readRange(tiff.bytes, unitAt + 4, Math.min(long(unitAt), 32)));
  const length = (at: number | undefined): number | undefined =>
    at ? calibration(long(at) / long(at + 4), unit, "um") : undefined;
  return {
    unit,
    pixel_size_um: length(values.get(UIC1.pixelWidth)),
    pixel_height_um: length(values.get(UIC1.pixelHeight)),
  };
}

/**
 * UIC2 has a record per plane: the z distance as a fraction, then the day and the millisecond it
 * was taken.
 */
function firstPlane({ tiff }: Ifd, uic2: Field): { distance: number; ms: number } {
  const bytes = readRange(tiff.bytes, tiff.offsetOf(uic2), 16);
  const [numerator = 0, denominator = 1, day = 0, ms = 0] = [0, 4, 8, 12].map(
    (at) => tiff.integer(bytes, at, 4) | 0,
  );
  return {
    distance: Math.abs(numerator / denominator) || 0,
    ms: (day - JULIAN_DAY_OF_1970) * DAY_MS + ms,
  };
}

/** Learns what the UIC tags say, and gives the order of the planes if they are slices. */
export function readStk(context: ScanContext, ifd: Ifd, planes: number): Order | undefined {
  const { unit = "um", ...calibrated } = readUic1(ifd);
  const uic2 = ifd.field(TAG.UIC2tag);
  const { distance, ms } = uic2?.count ? firstPlane(ifd, uic2) : { distance: 0, ms: 0 };
  const isStack = (uic2?.count ?? 0) > 1;
  const hasSlices = isStack && distance > 0;
  context.learn({
    ...calibrated,
    acquired_at: clockTimeAt(ms),
    z_step_um: hasSlices ? calibration(distance, unit, "um") : undefined,
    layout: isStack ? "MetaMorph STK" : undefined,
  });
  return hasSlices ? [["slice", planes]] : undefined;
}

export function isMetaSeries(description: string): boolean {
  return /^\s*<MetaData>/.test(description);
}

export function metaSeriesProperty(description: string, id: string): string | undefined {
  return new RegExp(`id="${id}" type="\\w+" value="([^"&]*)"`).exec(description)?.[1];
}

export function readMetaSeries(
  description: string,
): { facts: Acquisition; channelName?: string } | undefined {
  if (!isMetaSeries(description)) {
    return undefined;
  }
  const property = (id: string): string | undefined => metaSeriesProperty(description, id);
  const unit =
    property("spatial-calibration-state") === "on"
      ? property("spatial-calibration-units")
      : undefined;
  return {
    facts: {
      acquired_at: clockTime(property("acquisition-time-local")),
      pixel_size_um: calibration(numberFrom(property("spatial-calibration-x")), unit, "um"),
      pixel_height_um: calibration(numberFrom(property("spatial-calibration-y")), unit, "um"),
    },
    channelName: property("_IllumSetting_") || undefined,
  };
}
