// OME-TIFF, by its XML: one file, a set of files, or a set with a companion.
import { dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import {
  looksLikeOme,
  type Ome,
  type OmeImage,
  parseOme,
  type TiffData,
} from "../../formats/ome-xml.ts";
import { decodeText } from "../../formats/text.ts";
import type { Ifd, Tiff } from "../../formats/tiff/file.ts";
import { isReduced } from "../../formats/tiff/page.ts";
import { TAG } from "../../formats/tiff/tags.ts";
import { InputError, UnsupportedError } from "../../model/errors.ts";
import { unravel } from "../../model/frame.ts";
import { pathExists, readFolder, readPath, realPath, statPath } from "../../system/raw-names.ts";
import { count } from "../../text/words.ts";
import { sizeOf } from "../axes.ts";
import { isJunk } from "../file-tree.ts";
import type { ScannedFrames } from "../reader.ts";
import type { ScanContext } from "../scan-context.ts";
import { tiffFrame } from "../tiff/decoder.ts";
import { tiffsIn } from "../tiff/names.ts";
import { inTiff, pageOf, peekTiff } from "../tiff/open.ts";
import { descriptionsOf, frameTags } from "../tiff/planes.ts";

const LARGEST_COMPANION = 128 * 2 ** 20;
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
  const width = ifd.number(TAG.ImageWidth);
  const height = ifd.number(TAG.ImageLength);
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

/** The path of a file that XML names. It has to lie in the source's folder, links followed. */
function inside(context: ScanContext, holder: string, name: string): string {
  const path = resolve(dirname(holder), name.replaceAll("\\", "/"));
  const leaves = (root: string, file: string): boolean =>
    isAbsolute(relative(root, file)) || relative(root, file).split(sep)[0] === "..";
  const { root } = context.tree;
  const tiffs = tiffsIn(context.tree);
  const linksOut = (): boolean =>
    pathExists(path) && leaves(realPath(root), realPath(path)) && !tiffs.includes(path);
  if (/^[a-z]:|\0/i.test(name) || leaves(root, path) || linksOut()) {
    throw new InputError(
      `The OME-XML in ${holder} names the file ${name}, which lies outside ${root}. It is not read.`,
    );
  }
  return path;
}

/** The files beside the holder by their UUIDs, which outlast a renaming. */
function filesByUuid(holder: string): Map<string | undefined, string> {
  const names = readFolder(dirname(holder))
    .map(({ name }) => name)
    .filter((name) => /\.(tiff?|btf|tf[28])$/i.test(name) && !isJunk(name));
  const uuidOf = (tiff: Tiff): string | undefined =>
    /<(?:\w+:)?OME\s[^>]*?\bUUID="([^"]+)"/.exec(
      tiff.first().texts(TAG.ImageDescription).join(),
    )?.[1];
  return new Map(
    names.map((name) => join(dirname(holder), name)).map((file) => [peekTiff(file, uuidOf), file]),
  );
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
  for (const runs of Map.groupBy(runsOf(ome, firstPosition), (run) =>
    alone ? "" : (run.fileName ?? run.uuid ?? ""),
  ).values()) {
    const [{ fileName, uuid }] = runs as [Run];
    let file =
      alone || !(fileName ?? uuid) ? holder : fileName && inside(context, holder, fileName);
    if (!file || !pathExists(file)) {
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
): ScannedFrames {
  const taken = new Set<number>();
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
      const coordinate = { ...unravel(plane + step, image.order), position };
      yield {
        coordinate,
        ...tiffFrame(file, page),
        channelName: image.channelNames[coordinate.channel] ?? null,
        metadata: frameTags(context, file, ifd),
      };
    }
  }
  const images = [...new Set(runs.map((run) => run.image))];
  const spare = [...tiff.ifds().filter((ifd, index) => !taken.has(index) && isFrameOf(ifd, images))]
    .length;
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
    const master = inside(context, holder, ome.metadataFile);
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
  const taken = images.filter(
    (_image, index) => context.source.positions?.includes(firstPosition + index) ?? true,
  );
  const shared = (
    key: "pixelWidthUm" | "pixelHeightUm" | "zStepUm" | "timeIntervalS",
  ): number | undefined => {
    const [first, ...rest] = taken.flatMap((image) => image[key] ?? []);
    if (rest.every((value) => Math.abs(value / (first ?? value) - 1) < 0.001)) {
      return first;
    }
    context.warn(
      "The series differ in their calibration, so what differs is recorded only in the OME-XML. --positions takes them apart.",
    );
    return undefined;
  };
  context.learn({
    layout: "OME-TIFF",
    acquired_at: taken[0]?.acquiredAt,
    pixel_size_um: shared("pixelWidthUm"),
    pixel_height_um: shared("pixelHeightUm"),
    z_step_um: shared("zStepUm"),
    time_interval_s: shared("timeIntervalS"),
  });
  ome.images.forEach((image, index) => {
    if (ome.images.length > 1 || image.well) {
      context.label(firstPosition + index, image.name ?? image.well, image.well);
    }
  });
  for (const [file, runs] of runsByFile(context, holder, ome, firstPosition)) {
    yield* inTiff(context, file, (tiff) => readRuns(context, file, tiff, runs));
  }
}
