// One TIFF on its own: OME-TIFF, an ImageJ stack, an STK or plain pages.

import type { Ifd, Tiff } from "../../formats/tiff/file.ts";
import { resolution } from "../../formats/tiff/metadata.ts";
import { TAG } from "../../formats/tiff/tags.ts";
import type { Coordinate } from "../../model/frame.ts";
import { type Axis, unravel } from "../../model/frame.ts";
import { clockTime } from "../../model/time.ts";
import { calibration } from "../../model/units.ts";
import { AXIS_WORDS, type Order } from "../axes.ts";
import { describesFile, omeOf, readOme } from "../ome-tiff/ome-tiff.ts";
import type { ScannedFrames } from "../reader.ts";
import type { ScanContext } from "../scan-context.ts";
import { tiffFrame, tiffSampleFrame } from "./decoder.ts";
import { readFluoView } from "./fluoview.ts";
import { imageJProperties, readImageJHeader } from "./imagej.ts";
import { readMetaSeries, readStk } from "./metamorph.ts";
import { inTiff, pageOf } from "./open.ts";
import { descriptionsOf, frameTags, imageJHeader, planesOf } from "./planes.ts";
import { isQptiff, qptiffChannel } from "./qptiff.ts";
import { arrayLocator, framesOfRowPages, readShaped } from "./shaped.ts";

const RGB = 2;
const CENTIMETRE = 3;
// Writers that know nothing of the optics put a screen's or a printer's resolution here.
const COARSEST_PIXEL_UM = 20;

export interface StackOptions {
  /** What the pages run along if the file does not say. */
  assume: Axis;
  /** Takes the pages as they come, numbered from `first`, whatever the file says. */
  given?: { order: Order; first: number };
  /** Added to the positions of the file's series. */
  firstPosition?: number;
}

function readPlainTags(context: ScanContext, ifd: Ifd): void {
  const pixel = (tag: number): number | undefined => {
    const size =
      ifd.number(TAG.ResolutionUnit) === CENTIMETRE
        ? calibration(1 / resolution(ifd, tag), "cm", "um")
        : undefined;
    return size !== undefined && size < COARSEST_PIXEL_UM ? size : undefined;
  };
  context.learn({ acquired_at: clockTime(ifd.texts(TAG.DateTime)[0]) });
  if (!context.facts.pixel_size_um) {
    context.learn({
      pixel_size_um: pixel(TAG.XResolution),
      pixel_height_um: pixel(TAG.YResolution),
    });
  }
}

function* readPages(
  context: ScanContext,
  file: string,
  tiff: Tiff,
  { assume, given, firstPosition = 0 }: StackOptions,
): ScannedFrames {
  const descriptions = descriptionsOf(context, file, tiff);
  const ome = omeOf(context, file, tiff, descriptions);
  if (ome && !given && describesFile(context, file, tiff, ome)) {
    return yield* readOme(context, file, ome, firstPosition);
  }

  const first = tiff.first();
  const planes = planesOf(context, file, tiff, descriptions);
  const header = imageJHeader(descriptions);
  const { info, labels } = imageJProperties(context, file, first);
  const metaSeries = readMetaSeries(descriptions[0] ?? "");
  context.metadata.IJMetadata ??= info;
  context.learn(metaSeries?.facts ?? {});
  let order = header && readImageJHeader(context, file, first, header, planes.count);
  order ??= context.optional(file, "its MetaMorph metadata", () =>
    readStk(context, first, planes.count),
  );
  order ??= context.optional(file, "its FluoView header", () =>
    readFluoView(context, first, planes.count),
  );
  const hasNamedChannels = isQptiff(descriptions);
  if (hasNamedChannels) {
    context.learn({ layout: "QPTIFF" });
    order = [["channel", planes.count]];
  }
  const shape = descriptions[0]?.startsWith("{") ? pageOf(context, file, first)?.shape : undefined;
  const described = shape && readShaped(descriptions, shape);
  const shaped = described?.images === planes.count ? described : undefined;
  // Writers of colour images call their samples C too.
  const isColour =
    first.number(TAG.PhotometricInterpretation) === RGB &&
    shaped?.withSamples?.[0]?.[0] === "channel";
  const withSamples = given || order || isColour ? undefined : shaped?.withSamples;
  const rowPages = given || order ? undefined : shaped?.rowPages;
  order ??=
    withSamples ??
    rowPages?.order ??
    shaped?.order ??
    (isColour ? shaped?.withSamples?.slice(1) : undefined);
  const hasArrays =
    !given && !order && described?.order && described.images > 1 && described.images < planes.count;
  const locateInArray = hasArrays ? arrayLocator(context, assume) : undefined;
  if (hasArrays) {
    context.warn(`${file} holds several arrays, which are taken as positions.`);
  }
  const counted = order || given || hasArrays || planes.count === 1 ? undefined : assume;
  if (given && planes.count > 1 && (order || ome)) {
    context.warn(
      "The source describes its own axes, and the axes that are given take their place.",
    );
  }
  context.optional(file, "its date and resolution", () => readPlainTags(context, first));
  if (counted) {
    context.warn(
      `The pages of a file do not say what they are, and are taken as ${AXIS_WORDS[assume]}. --axes overrides that.`,
    );
  }
  const coordinateOf = (index: number, inArray?: Coordinate): Coordinate => {
    const coordinate = given
      ? unravel(given.first + index, given.order)
      : (inArray ?? unravel(index, order ?? [[assume, planes.count]]));
    coordinate.position += firstPosition;
    return coordinate;
  };
  if (rowPages) {
    for (const { index, frame } of framesOfRowPages(file, tiff.bytes.size, planes, rowPages)) {
      yield { coordinate: coordinateOf(index), ...frame, channelName: null, metadata: {} };
    }
    return;
  }
  for (const { index, page, ifd } of planes.each()) {
    const metadata = { ...frameTags(context, file, ifd), Label: labels[index] || undefined };
    const channel = hasNamedChannels && ifd && !given ? qptiffChannel(ifd) : {};
    context.colour(index, channel.colour);
    const channelName = channel.name ?? metaSeries?.channelName ?? null;
    const samples = withSamples ? page.shape.colors : 1;
    for (let sample = 0; sample < samples; sample++) {
      const frame = withSamples ? tiffSampleFrame(file, page, sample) : tiffFrame(file, page);
      yield {
        coordinate: coordinateOf(index * samples + sample, locateInArray?.({ index, page, ifd })),
        ...frame,
        channelName,
        metadata,
        counted,
      };
    }
  }
}

export function readStack(
  context: ScanContext,
  file: string,
  options: StackOptions,
): ScannedFrames {
  return context.calibratedApart(
    inTiff(context, file, (tiff) => readPages(context, file, tiff, options)),
  );
}

export function countPlanes(context: ScanContext, file: string): number {
  const [planes = 0] = inTiff(context, file, (tiff) => [
    planesOf(context, file, tiff, descriptionsOf(context, file, tiff)).count,
  ]);
  return planes;
}
