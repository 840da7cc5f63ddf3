import { parseDeviceJson } from "../../formats/json.ts";
import type { Ifd } from "../../formats/tiff/file.ts";
import { readImageJMetadata, resolution } from "../../formats/tiff/metadata.ts";
import { TAG } from "../../formats/tiff/tags.ts";
import { FormatError } from "../../model/errors.ts";
import { type Json, numberFrom } from "../../model/json.ts";
import { calibration } from "../../model/units.ts";
import { type Order, sizeOf } from "../axes.ts";
import type { ScanContext } from "../scan-context.ts";

/** The Info property, as JSON where it is that, and the slices' labels. */
export function imageJProperties(
  context: ScanContext,
  file: string,
  ifd: Ifd,
): { info?: Json; labels: string[] } {
  const { info, labels = [] } =
    context.optional(file, "its ImageJ metadata", () => readImageJMetadata(ifd)) ?? {};
  try {
    return { info: info && /\}\s*$/.test(info) ? parseDeviceJson(info) : info, labels };
  } catch (error) {
    if (!(error instanceof FormatError)) {
      throw error;
    }
    return { info, labels };
  }
}

/**
 * Learns what an ImageJ header says. Gives the order of the planes, unless the header leaves it
 * open or is stale.
 */
export function readImageJHeader(
  context: ScanContext,
  file: string,
  ifd: Ifd,
  header: Record<string, string | undefined>,
  planes: number,
): Order | undefined {
  const pixel = (tag: number, unit: string | undefined): number | undefined =>
    calibration(
      1 / (context.optional(file, "its resolution", () => resolution(ifd, tag)) ?? 0),
      unit,
      "um",
    );
  context.metadata.ImageJ ??= header;
  context.learn({
    layout: "ImageJ stack",
    pixel_size_um: pixel(TAG.XResolution, header.unit),
    pixel_height_um: pixel(TAG.YResolution, header.yunit ?? header.unit),
    z_step_um: calibration(
      Math.abs(numberFrom(header.spacing) ?? 0),
      header.zunit ?? header.unit,
      "um",
    ),
    time_interval_s: calibration(numberFrom(header.finterval), header.tunit ?? "s", "s"),
  });
  const size = (key: string): number => Math.max(1, Math.trunc(numberFrom(header[key]) ?? 1));
  const order: Order = [
    ["channel", size("channels")],
    ["slice", size("slices")],
    ["time", size("frames")],
  ];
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
