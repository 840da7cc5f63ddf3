// OME-TIFF, by its XML: one file, a set of files, or a set with a companion.
import { dirname, relative } from "node:path";
import {
  looksLikeOme,
  type Ome,
  type OmeImage,
  parseOme,
  type TiffData,
} from "../../formats/ome-xml.ts";
import { decodeText } from "../../formats/text.ts";
import type { Ifd, Tiff } from "../../formats/tiff/file.ts";
import { isReduced, sizeOfImage } from "../../formats/tiff/page.ts";
import { TAG } from "../../formats/tiff/tags.ts";
import { InputError, UnsupportedError } from "../../model/errors.ts";
import type { Shape } from "../../model/frame.ts";
import { unravel } from "../../model/frame.ts";
import { pathExists, readPath, statPath } from "../../system/raw-names.ts";
import { count } from "../../text/words.ts";
import { AXIS_WORDS, sizeOf } from "../axes.ts";
import type { ScannedFrames, Series } from "../reader.ts";
import type { ScanContext } from "../scan-context.ts";
import { SeriesByShape, sharedCalibration } from "../series.ts";
import { tiffFrame } from "../tiff/decoder.ts";
import { inTiff, pageOf } from "../tiff/open.ts";
import { descriptionsOf, frameTags } from "../tiff/planes.ts";
import { SideImages } from "../tiff/side-images.ts";
import { filesByUuid, memberPath, respeller } from "./members.ts";

export const LARGEST_COMPANION = 128 * 2 ** 20;
const SIDE_IMAGE = /^(label|macro|thumbnail|overview)( image)?$/i;

type Run = TiffData & { image: OmeImage; position: number };

export function isCompanion(file: string): boolean {
  return /\.ome(\.xml)?$/i.test(file);
}

function parsed(
  context: ScanContext,
  file: string,
  xml: string,
  samples?: number,
): Ome | undefined {
  const ome = context.optional(file, "its OME-XML", () => parseOme(xml, samples));
  if (!ome?.metadataFile) {
    context.metadata.ome_xml ??= xml.trim();
  }
  return ome;
}

export function omeOf(
  context: ScanContext,
  file: string,
  tiff: Tiff,
  descriptions: readonly string[],
): Ome | undefined {
  const xml = descriptions.find(looksLikeOme);
  return xml === undefined
    ? undefined
    : parsed(context, file, xml, tiff.first().number(TAG.SamplesPerPixel));
}

export function omeIn(context: ScanContext, file: string): Ome | undefined {
  if (!isCompanion(file)) {
    const [ome] = inTiff(context, file, (tiff) => [
      omeOf(context, file, tiff, descriptionsOf(context, file, tiff)),
    ]);
    return ome;
  }
  context.use(file);
  const xml = context.optional(file, "its OME-XML", () => {
    if (statPath(file).size > LARGEST_COMPANION) {
      throw new UnsupportedError("it is past the limit of 128 MiB");
    }
    return decodeText(readPath(file)).text;
  });
  return xml === undefined ? undefined : parsed(context, file, xml);
}

/**
 * Whether the XML names more files than the one that it is in, which may have been renamed since.
 */
export function spansFiles({ images, uuid }: Ome): boolean {
  const named = images.flatMap(({ tiffData }) =>
    tiffData.map((data) => data.fileName ?? (data.uuid === uuid ? "" : (data.uuid ?? ""))),
  );
  return new Set(named).size > 1;
}

function isFrameOf(ifd: Ifd, images: readonly OmeImage[]): boolean {
  const { width, height } = sizeOfImage(ifd);
  return (
    !isReduced(ifd) && images.some((image) => image.width === width && image.height === height)
  );
}

function runsOf({ images }: Ome, firstPosition: number): Run[] {
  let next = 0;
  return images.flatMap((image, index) => {
    const size = sizeOf(image.order);
    // Without TiffData, the images' planes follow each other.
    const bare = image.tiffData.every(
      (data) => data.planes === undefined && !data.uuid && !data.fileName,
    );
    const runs = bare ? [{ ifd: next, plane: 0, planes: size }] : image.tiffData;
    next += size;
    return runs.map((run) => ({ ...run, image, position: firstPosition + index }));
  });
}

/**
 * False where the XML is left over from another image, or would leave some of the file's pages out.
 */
export function describesFile(context: ScanContext, file: string, tiff: Tiff, ome: Ome): boolean {
  if (ome.metadataFile || spansFiles(ome)) {
    return true;
  }
  const described = runsOf(ome, 0).reduce(
    (sum, run) => sum + (run.planes ?? sizeOf(run.image.order)),
    0,
  );
  let held = 0;
  try {
    for (const ifd of tiff.ifds()) {
      if (isFrameOf(ifd, ome.images)) {
        held++;
      }
    }
  } catch (error) {
    context.fault(file, error);
  }
  if (held > 0 && held <= described) {
    return true;
  }
  context.warn(`${file}: its OME-XML does not match its pages, and is not used to place them.`);
  return false;
}

function runsByFile(
  context: ScanContext,
  holder: string,
  ome: Ome,
  firstPosition: number,
): Map<string, Run[]> {
  const alone = !isCompanion(holder) && !spansFiles(ome);
  const files = new Map<string, Run[]>();
  let renamed: Map<string | undefined, string> | undefined;
  const respelled = respeller();
  for (const runs of Map.groupBy(runsOf(ome, firstPosition), (run) =>
    alone ? "" : (run.fileName ?? run.uuid ?? ""),
  ).values()) {
    const [{ fileName, uuid }] = runs as [Run];
    let file =
      alone || !(fileName ?? uuid) ? holder : fileName && memberPath(context, holder, fileName);
    if (file && !pathExists(file)) {
      const found = respelled(file);
      file = found && memberPath(context, holder, relative(dirname(holder), found));
    }
    if (!file) {
      renamed ??= filesByUuid(holder);
      file = uuid && renamed.get(uuid);
    }
    if (file) {
      files.set(file, (files.get(file) ?? []).concat(runs));
    } else {
      context.damaged(`${fileName ?? uuid} is missing from the set that ${holder} describes`);
    }
  }
  return files;
}

function* readRuns(
  context: ScanContext,
  file: string,
  tiff: Tiff,
  runs: readonly Run[],
  seriesOf: (image: OmeImage, shape: Shape) => Series | undefined,
): ScannedFrames {
  const taken = new Set<number>();
  const framed = new Set<number>();
  for (const {
    image,
    position,
    ifd: firstIfd,
    plane,
    planes = Number.POSITIVE_INFINITY,
  } of runs.toSorted((a, b) => a.ifd - b.ifd)) {
    const side = SIDE_IMAGE.test(image.name ?? "") && position > 0;
    for (let step = 0; step < Math.min(planes, sizeOf(image.order) - plane); step++) {
      const ifd = tiff.ifd(firstIfd + step);
      if (!ifd) {
        break;
      }
      taken.add(firstIfd + step);
      if (side) {
        context.omit(`the ${image.name} in ${file}`);
      }
      const page =
        side || (isReduced(ifd) && position > 0) ? undefined : pageOf(context, file, ifd);
      if (!page) {
        continue;
      }
      framed.add(firstIfd + step);
      const coordinate = { ...unravel(plane + step, image.order), position };
      yield {
        coordinate,
        ...tiffFrame(file, page),
        channelName: image.channelNames[coordinate.channel] ?? null,
        metadata: frameTags(context, file, ifd),
        series: seriesOf(image, page.shape),
      };
    }
  }

  const side = new SideImages([]);
  let spare = 0;
  let index = 0;
  for (const ifd of tiff.ifds()) {
    side.add(ifd, index);
    spare += Number(!taken.has(index) && !isReduced(ifd));
    index++;
  }
  for (const at of side.indices) {
    if (!isReduced(tiff.ifd(at) as Ifd) || framed.has(at)) {
      side.indices.delete(at);
    }
  }
  side.report(context, file);
  if (spare > 0) {
    context.omit(`${count(spare, "page")} of ${file} that the OME-XML does not mention`);
  }
}

/** Reads the images that the XML in `holder` describes. Each is a position. */
export function* readOme(
  context: ScanContext,
  holder: string,
  ome: Ome,
  firstPosition: number,
): ScannedFrames {
  if (ome.metadataFile) {
    const master = memberPath(context, holder, ome.metadataFile);
    const described = pathExists(master) ? omeIn(context, master) : undefined;
    if (described && !described.metadataFile) {
      return yield* readOme(context, master, described, firstPosition);
    }
    throw new InputError(
      `${holder} holds only pixels, and ${ome.metadataFile}, which places them, is missing or unreadable. Restore it, or give the order with --axes.`,
    );
  }
  const images = ome.images.filter(
    ({ name }, index) => index === 0 || !SIDE_IMAGE.test(name ?? ""),
  );
  context.facts.planned_frames = images.reduce(
    (sum, { order }) => sum + sizeOf(order),
    context.facts.planned_frames ?? 0,
  );
  for (const { order } of images) {
    context.planTimePoints(order);
  }
  const taken = images.filter(
    (_image, index) => context.source.positions?.includes(firstPosition + index) ?? true,
  );
  context.learn({
    layout: "OME-TIFF",
    acquired_at: taken[0]?.acquiredAt,
    inner_axes: ome.innerAxes.length > 0 ? ome.innerAxes : undefined,
  });
  for (const { within, name, size } of ome.innerAxes) {
    context.warn(
      `The ${AXIS_WORDS[within]} have a further axis folded into them: ${name}, with ${size} steps, which runs fastest.`,
    );
  }
  const isOneShape = new Set(taken.map(({ width, height }) => `${width} ${height}`)).size <= 1;
  if (isOneShape) {
    context.learn(sharedCalibration(context, taken, "the OME-XML"));
    context.learnColours(taken[0]?.channelColours);
  }
  const byShape = new SeriesByShape(context);
  const known = new Map<OmeImage, Series>();
  const seriesOf = (image: OmeImage, shape: Shape): Series | undefined => {
    if (!isOneShape && !known.has(image)) {
      known.set(image, byShape.add(shape, image));
    }
    return known.get(image);
  };
  ome.images.forEach((image, index) => {
    if (ome.images.length > 1 || image.well) {
      context.label(firstPosition + index, image.name ?? image.well, image.well);
    }
  });
  for (const [file, runs] of runsByFile(context, holder, ome, firstPosition)) {
    yield* inTiff(context, file, (tiff) => readRuns(context, file, tiff, runs, seriesOf));
  }
  byShape.finish();
}
