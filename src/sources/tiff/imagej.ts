import { unlessMalformed } from "../../formats/bytes.ts";
import { parseDeviceJson } from "../../formats/json.ts";
import type { Ifd } from "../../formats/tiff/file.ts";
import { readImageJMetadata, resolution } from "../../formats/tiff/metadata.ts";
import { TAG } from "../../formats/tiff/tags.ts";
import type { Acquisition } from "../../model/dataset.ts";
import { type Json, numberFrom } from "../../model/json.ts";
import { calibration } from "../../model/units.ts";
import { type Order, sizeOf } from "../axes.ts";
import { calibrationOf } from "../calibration.ts";
import type { ScanContext } from "../scan-context.ts";

/** The Info property, as JSON where it is that, and the slices' labels. */
export function imageJProperties(
  context: ScanContext,
  file: string,
  ifd: Ifd,
): { info?: Json; labels: string[] } {
  const {
    info,
    labels = [],
    colours,
  } = context.optional(file, "its ImageJ metadata", () => readImageJMetadata(ifd)) ?? {};
  context.learnColours(colours);
  const json =
    info && /\}\s*$/.test(info) ? unlessMalformed(() => parseDeviceJson(info)) : undefined;
  return { info: json ?? info, labels };
}

type Header = Record<string, string | undefined>;

// What ImageJ shows a composite in when the file has no LUTs.
const COMPOSITE_COLOURS = ["FF0000", "00FF00", "0000FF", "FFFFFF", "00FFFF", "FF00FF", "FFFF00"];
const SCIFIO_AXES: Readonly<Record<string, string>> = { Channel: "c", Z: "z", Time: "t" };
// tifffile writes this version, and leaves the spacing out when it knows none.
const IMITATED_VERSION = "1.11a";

export function sizeIn(header: Header, key: string): number {
  return Math.max(1, Math.trunc(numberFrom(header[key]) ?? 1));
}

/** SCIFIO's resolution tags are not in the header's unit, and `scales` has every axis. */
function scifioCalibration({ axes = "", scales = "", units = "" }: Header): Acquisition {
  return calibrationOf(
    ["X", "Y", "Z", "Time"].map((axis) => {
      const at = axes.split(",").indexOf(axis);
      return { spacing: numberFrom(scales.split(",")[at]), unit: units.split(",")[at] };
    }),
  );
}

function imageJCalibration(
  context: ScanContext,
  file: string,
  ifd: Ifd,
  header: Header,
): Acquisition {
  const pixel = (tag: number, unit: string | undefined): number | undefined =>
    calibration(
      1 / (context.optional(file, "its resolution", () => resolution(ifd, tag)) ?? 0),
      unit,
      "um",
    );
  // ImageJ leaves out a spacing of 1.
  const spacing =
    numberFrom(header.spacing) ??
    Number(sizeIn(header, "slices") > 1 && header.ImageJ !== IMITATED_VERSION);
  return {
    pixel_size_um: pixel(TAG.XResolution, header.unit),
    pixel_height_um: pixel(TAG.YResolution, header.yunit ?? header.unit),
    z_step_um: calibration(Math.abs(spacing), header.zunit ?? header.unit, "um"),
    time_interval_s: calibration(numberFrom(header.finterval), header.tunit ?? "s", "s"),
  };
}

/** ImageJ keeps signed pixels as unsigned ones, with a straight line that gives their values. */
function learnValueScale(context: ScanContext, header: Header): void {
  const offset = numberFrom(header.c0) ?? 0;
  const slope = numberFrom(header.c1) ?? 1;
  if (header.cf === undefined || (header.cf === "0" && offset === 0 && slope === 1)) {
    return;
  }
  if (header.cf === "0") {
    context.learn({ value_scale: { offset, slope } });
  }
  const shown =
    header.cf === "0"
      ? `as ${offset} + ${slope} × the stored value`
      : "through a calibration curve";
  context.warn(`ImageJ shows these pixels ${shown}. They are stored as they are in the file.`);
}

function orderIn(header: Header): Order {
  const stated = header.SCIFIO
    ? header.axes
        ?.split(",")
        .map((axis) => SCIFIO_AXES[axis] ?? "")
        .join("")
    : header.order;
  const sizes: Record<string, Order[number]> = {
    c: ["channel", sizeIn(header, "channels")],
    z: ["slice", sizeIn(header, "slices")],
    t: ["time", sizeIn(header, "frames")],
  };
  return [...new Set(`${stated ?? ""}czt`.toLowerCase().match(/[czt]/g))].map(
    (letter) => sizes[letter] as Order[number],
  );
}

/**
 * Learns what an ImageJ header says. Gives the order of the planes, unless the header leaves it
 * open or is stale.
 */
export function readImageJHeader(
  context: ScanContext,
  file: string,
  ifd: Ifd,
  header: Header,
  planes: number,
): Order | undefined {
  context.metadata.ImageJ ??= header;
  context.learn({
    layout: "ImageJ stack",
    ...(header.SCIFIO ? scifioCalibration(header) : imageJCalibration(context, file, ifd, header)),
  });
  learnValueScale(context, header);
  const channels = sizeIn(header, "channels");
  if (header.mode === "composite" && channels > 1) {
    context.learnColours(COMPOSITE_COLOURS.slice(0, channels));
  }
  const order = orderIn(header);
  if (sizeOf(order) === planes) {
    return order;
  }
  if (sizeOf(order) > 1) {
    context.warn(
      `${file}: its ImageJ header describes ${sizeOf(order)} images and the file holds ${planes}.`,
    );
  }
  return undefined;
}
