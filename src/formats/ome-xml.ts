import type { Acquisition } from "../model/dataset.ts";
import { colourFrom } from "../model/display.ts";
import { FormatError } from "../model/errors.ts";
import { AXIS_BY_LETTER, type Axis, LARGEST_INDEX } from "../model/frame.ts";
import { numberFrom, textFrom } from "../model/json.ts";
import { clockTime } from "../model/time.ts";
import { calibration } from "../model/units.ts";
import { wellName } from "../model/well.ts";
import { childNamed, childrenNamed, type Element, elementsAt, parseXml } from "./xml.ts";

/** A run of planes that lie in consecutive IFDs of one file. */
export interface TiffData {
  fileName?: string;
  uuid?: string;
  ifd: number;
  /** The run's first plane, counted in the image's dimension order. */
  plane: number;
  /** Undefined means as many as the file has. */
  planes?: number;
}

export interface OmeImage {
  name?: string;
  well?: string;
  acquiredAt?: string;
  width: number;
  height: number;
  /** Axes and their sizes, fastest first. */
  order: [Axis, number][];
  channelNames: (string | undefined)[];
  channelColours: (string | undefined)[];
  calibration: Acquisition;
  tiffData: TiffData[];
}

export interface Ome {
  uuid?: string;
  /** Set where the file holds only pixels, and this other file describes them. */
  metadataFile?: string;
  images: OmeImage[];
  innerAxes: NonNullable<Acquisition["inner_axes"]>;
}

export function looksLikeOme(text: string): boolean {
  return /^\s*</.test(text) && /<(\w+:)?OME[\s>]/.test(text);
}

/** `samples` is what the file's pages have per pixel, for XML that does not say. */
export function parseOme(xml: string, samples = 1): Ome {
  const root = parseXml(xml, ["StructuredAnnotations", "Instrument", "ROI", "Plane", "BinData"]);
  const wells = new Map<string | undefined, string>();
  for (const well of elementsAt(root, "Plate/Well")) {
    const row = numberFrom(well.attributes.Row);
    const column = numberFrom(well.attributes.Column);
    if (row === undefined || column === undefined || row < 0 || row > 47 || column < 0) {
      continue;
    }
    for (const sample of childrenNamed(well, "WellSample")) {
      wells.set(childNamed(sample, "ImageRef")?.attributes.ID ?? "", wellName({ row, column }));
    }
  }
  const all = childrenNamed(root, "Image");
  const withPixels = all.filter(
    (image) =>
      elementsAt(image, "Pixels/TiffData").length > 0 ||
      elementsAt(image, "Pixels/MetadataOnly").length === 0,
  );
  // Some writers leave MetadataOnly on the very image whose pixels follow.
  const images = withPixels.length > 0 ? withPixels : all;
  const areNamesDistinct =
    new Set(images.map(({ attributes }) => attributes.Name)).size === images.length;
  return {
    uuid: root.attributes.UUID,
    metadataFile: childNamed(root, "BinaryOnly")?.attributes.MetadataFile,
    images: images.map((image) => ({
      ...readImage(image, samples),
      name: nameOf(image, areNamesDistinct),
      well: wells.get(image.attributes.ID),
    })),
    innerAxes: innerAxesIn(xml),
  };
}

/**
 * The stage's label is the better name where the images' own are alike, or only add the file's name
 * to it.
 */
function nameOf(image: Element, areNamesDistinct: boolean): string | undefined {
  const own = textFrom(image.attributes.Name);
  const stage = textFrom(childNamed(image, "StageLabel")?.attributes.Name);
  return own && areNamesDistinct && !(stage && own.endsWith(stage)) ? own : (stage ?? own);
}

/** Modulo annotations, which fold a further axis such as lifetime into C, Z or T. */
function innerAxesIn(xml: string): Ome["innerAxes"] {
  const axes = new Map<string, Ome["innerAxes"][number]>();
  for (const [text, letter = ""] of xml.matchAll(
    /<ModuloAlong([CZT])\b[^<>]*?(?:\/>|>(?:\s*<Label>[^<]*<\/Label>)*\s*<\/ModuloAlong\1>)/g,
  )) {
    const modulo = parseXml(text);
    const { Type = "other", Start, End, Step = "1" } = modulo.attributes;
    const size =
      childrenNamed(modulo, "Label").length ||
      Math.round((Number(End) - Number(Start)) / Number(Step)) + 1;
    if (size > 1 && Number.isSafeInteger(size)) {
      axes.set(letter, { within: AXIS_BY_LETTER[letter.toLowerCase()] as Axis, name: Type, size });
    }
  }
  return [...axes.values()];
}

function whole(element: Element, name: string, least: number, fallback?: number): number {
  const given = element.attributes[name];
  const value = given === undefined ? fallback : numberFrom(given);
  if (value === undefined || !Number.isInteger(value) || value < least || value > LARGEST_INDEX) {
    throw new FormatError(`its OME-XML gives ${name} as ${given ?? "nothing"}`);
  }
  return value;
}

function readImage(image: Element, samplesInFile: number): OmeImage {
  const pixels = childNamed(image, "Pixels");
  const stated = /^XY([CZT]{0,3})$/.exec(pixels?.attributes.DimensionOrder ?? "")?.[1];
  // Some writers leave out an axis that has one index.
  const omitted = [..."CZT"].filter(
    (letter) => !stated?.includes(letter) && (pixels?.attributes[`Size${letter}`] ?? "1") === "1",
  );
  const letters =
    stated !== undefined &&
    new Set([...stated, ...omitted]).size === 3 &&
    stated.length + omitted.length === 3
      ? stated + omitted.join("")
      : undefined;
  if (!pixels || !letters) {
    throw new FormatError("its OME-XML has an image without a valid DimensionOrder");
  }
  const channels = childrenNamed(pixels, "Channel");
  // SizeC counts samples, and a colour plane holds several.
  const samples = whole(channels[0] ?? pixels, "SamplesPerPixel", 1, samplesInFile);
  const sizeOf = (letter: string): number =>
    Math.ceil(
      whole(pixels, `Size${letter}`, 1, omitted.includes(letter) ? 1 : undefined) /
        (letter === "C" ? samples : 1),
    );
  const measure = (name: string, unit: "um" | "s"): number | undefined =>
    calibration(
      numberFrom(pixels.attributes[name]),
      pixels.attributes[`${name}Unit`] ?? unit,
      unit,
    );

  const runs = childrenNamed(pixels, "TiffData");
  const countedFromOne = [...letters].filter((letter) => {
    const firsts = new Set(runs.map((data) => whole(data, `First${letter}`, 0, 0)));
    return !firsts.has(0) && firsts.has(1) && firsts.has(sizeOf(letter));
  });
  const tiffData = runs.map((data) => {
    const { IFD, PlaneCount, NumPlanes } = data.attributes;
    const plane = [...letters].reduceRight((sum, letter) => {
      const first = whole(data, `First${letter}`, 0, 0) - Number(countedFromOne.includes(letter));
      if (first >= sizeOf(letter)) {
        throw new FormatError(`its OME-XML gives First${letter} as ${first}, past Size${letter}`);
      }
      return sum * sizeOf(letter) + first;
    }, 0);
    const counted = (PlaneCount ?? NumPlanes ?? IFD) !== undefined;
    const uuid = childNamed(data, "UUID");
    return {
      fileName: uuid?.attributes.FileName,
      uuid: uuid?.text.trim() || undefined,
      ifd: whole(data, "IFD", 0, 0),
      plane,
      planes: counted ? whole(data, NumPlanes ? "NumPlanes" : "PlaneCount", 0, 1) : undefined,
    };
  });
  return {
    acquiredAt: clockTime(
      (childNamed(image, "AcquisitionDate") ?? childNamed(image, "AcquiredDate"))?.text,
    ),
    width: whole(pixels, "SizeX", 1),
    height: whole(pixels, "SizeY", 1),
    order: [...letters].map((letter) => [
      AXIS_BY_LETTER[letter.toLowerCase()] as Axis,
      sizeOf(letter),
    ]),
    channelNames: channels.map((channel) => textFrom(channel.attributes.Name)),
    channelColours: channels.map(({ attributes }) => {
      const rgba = numberFrom(attributes.Color);
      return rgba === undefined ? undefined : colourFrom(rgba >> 24, rgba >> 16, rgba >> 8);
    }),
    calibration: {
      pixel_size_um: measure("PhysicalSizeX", "um"),
      pixel_height_um: measure("PhysicalSizeY", "um"),
      z_step_um: measure("PhysicalSizeZ", "um"),
      time_interval_s: measure("TimeIncrement", "s"),
    },
    tiffData,
  };
}
