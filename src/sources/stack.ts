// One TIFF on its own: OME-TIFF, an ImageJ stack, an STK or plain pages.

import type { Ifd, Tiff } from "../formats/tiff/file.ts";
import { resolution } from "../formats/tiff/metadata.ts";
import { TAG } from "../formats/tiff/tags.ts";
import { type Axis, unravel } from "../model/frame.ts";
import { clockTime } from "../model/time.ts";
import { calibration } from "../model/units.ts";
import { AXIS_WORDS, type Order } from "./axes.ts";
import { imageJProperties, readImageJHeader } from "./imagej.ts";
import { readMetaSeries, readUic1, readUic2 } from "./metamorph.ts";
import { describesFile, omeOf, readOme } from "./ome-tiff.ts";
import { descriptionsOf, frameTags, imageJHeader, planesOf } from "./planes.ts";
import type { Frames, Reading } from "./reading.ts";
import { readShaped } from "./shaped.ts";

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

function readPlainTags(reading: Reading, ifd: Ifd): void {
  const pixel = (tag: number): number | undefined => {
    const size =
      ifd.number(TAG.ResolutionUnit) === CENTIMETRE ? calibration(1 / resolution(ifd, tag), "cm", "um") : undefined;
    return size !== undefined && size < COARSEST_PIXEL_UM ? size : undefined;
  };
  reading.learn({ acquired_at: clockTime(ifd.texts(TAG.DateTime)[0]) });
  if (!reading.facts.pixel_size_um)
    reading.learn({ pixel_size_um: pixel(TAG.XResolution), pixel_height_um: pixel(TAG.YResolution) });
}

function readStk(reading: Reading, ifd: Ifd, planes: number): Order | undefined {
  const { unit, ...calibrated } = readUic1(ifd);
  const { facts, axis } = readUic2(ifd, unit);
  const isStack = (ifd.field(TAG.UIC2tag)?.count ?? 0) > 1;
  reading.learn({ ...calibrated, ...facts, layout: isStack ? "MetaMorph STK" : undefined });
  return axis && [[axis, planes]];
}

function* readPages(
  reading: Reading,
  file: string,
  tiff: Tiff,
  { assume, given, firstPosition = 0 }: StackOptions,
): Frames {
  const descriptions = descriptionsOf(reading, file, tiff);
  const ome = omeOf(reading, file, tiff, descriptions);
  if (ome && !given && describesFile(reading, file, tiff, ome))
    return yield* readOme(reading, file, ome, firstPosition);

  const first = tiff.first();
  const planes = planesOf(reading, file, tiff, descriptions);
  const header = imageJHeader(descriptions);
  const { info, labels } = imageJProperties(reading, file, first);
  const metaSeries = readMetaSeries(descriptions[0] ?? "");
  reading.metadata.IJMetadata ??= info;
  reading.learn(metaSeries?.facts ?? {});
  let order = header && readImageJHeader(reading, file, first, header, planes.count);
  order ??= reading.optional(file, "its MetaMorph metadata", () => readStk(reading, first, planes.count));
  const shape = descriptions[0]?.startsWith("{") ? reading.pageOf(file, first)?.shape : undefined;
  const shaped = shape && readShaped(descriptions, shape);
  if (shaped?.images === planes.count) order ??= shaped.order;
  if (given && planes.count > 1 && (order || ome))
    reading.warn("The source describes its own axes, and the axes that are given take their place.");
  reading.optional(file, "its date and resolution", () => readPlainTags(reading, first));
  if (!order && !given && planes.count > 1) {
    reading.warn(
      `The pages of a file do not say what they are, and are taken as ${AXIS_WORDS[assume]}. --axes overrides that.`,
    );
  }
  for (const { index, page, ifd } of planes.each()) {
    const coordinate = given
      ? unravel(given.first + index, given.order)
      : unravel(index, order ?? [[assume, planes.count]]);
    coordinate.position += firstPosition;
    const metadata = { ...frameTags(reading, file, ifd), Label: labels[index] || undefined };
    yield { coordinate, file, page, channelName: metaSeries?.channelName ?? null, metadata };
  }
}

export function readStack(reading: Reading, file: string, options: StackOptions): Frames {
  return reading.inTiff(file, (tiff) => readPages(reading, file, tiff, options));
}

export function countPlanes(reading: Reading, file: string): number {
  const [planes = 0] = reading.inTiff(file, (tiff) => [
    planesOf(reading, file, tiff, descriptionsOf(reading, file, tiff)).count,
  ]);
  return planes;
}
