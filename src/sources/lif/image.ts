// One image of a LIF project. A sample lies at its channel's offset, plus index × step along each
// dimension.

import type { Element } from "../../formats/xml.ts";
import { elementsAt } from "../../formats/xml.ts";
import { FormatError, UnsupportedError } from "../../model/errors.ts";
import type { Axis, Coordinate, SampleType, Shape } from "../../model/frame.ts";
import { checkSampleType, checkShape, SAMPLE_BYTES, ZERO_COORDINATE } from "../../model/frame.ts";
import type { JsonObject } from "../../model/json.ts";
import { numberFrom, textFrom } from "../../model/json.ts";
import type { Block } from "../block/decoder.ts";
import { samplesAt } from "../block/decoder.ts";
import { calibrationOf, clockTimeAt } from "../calibration.ts";
import type { Series } from "../reader.ts";

const DIMENSION = { x: 1, y: 2, z: 3, time: 4, emission: 5, excitation: 9, tile: 10 };
const FILETIME_OF_1970 = 116_444_736_000_000_000;
const LUT_COLOURS: Readonly<Record<string, string>> = {
  red: "FF0000",
  green: "00FF00",
  blue: "0000FF",
  cyan: "00FFFF",
  magenta: "FF00FF",
  yellow: "FFFF00",
  gray: "FFFFFF",
};

interface Dimension {
  id: number;
  size: number;
  /** In bytes. */
  step: number;
  /** The distance between two elements, in `unit`. */
  spacing: number;
  unit?: string;
}

interface Channel {
  offset: number;
  shape: Shape;
  samples: Block["samples"];
  colour?: string;
}

export interface LifImage {
  series: Series;
  /** Where each frame lies, counted from the start of the image's block. */
  frames(): Generator<{ coordinate: Coordinate; shape: Shape; block: Block }>;
}

function whole({ attributes, name }: Element, key: string): number {
  const value = numberFrom(attributes[key]);
  if (value === undefined || !Number.isSafeInteger(value) || value < 0) {
    throw new FormatError(`its XML gives a ${name} no valid ${key}`);
  }
  return value;
}

function readDimension(element: Element): Dimension {
  const size = whole(element, "NumberOfElements");
  const spacing = Math.abs(numberFrom(element.attributes.Length) ?? 0) / (size - 1);
  return {
    id: whole(element, "DimID"),
    size,
    step: whole(element, "BytesInc"),
    spacing,
    unit: element.attributes.Unit,
  };
}

function typeOfChannel(element: Element): SampleType {
  const family = element.attributes.DataType === "1" ? "float" : "uint";
  return checkSampleType(`${family}${8 * Math.ceil(whole(element, "Resolution") / 8)}`);
}

function readChannels(
  elements: readonly Element[],
  columns: Dimension,
  rows: Dimension,
): Channel[] {
  const channels: Channel[] = [];
  for (let at = 0; at < elements.length;) {
    const element = elements[at] as Element;
    const type = typeOfChannel(element);
    const size = SAMPLE_BYTES[type];
    const perPixel = columns.step / size;
    if (!Number.isInteger(perPixel) || perPixel < 1) {
      throw new FormatError("its XML gives a pixel an impossible size");
    }
    const three = elements
      .slice(at, at + 3)
      .sort((a, b) => whole(a, "BytesInc") - whole(b, "BytesInc"));
    const tags = three.map(({ attributes }) => attributes.ChannelTag).join("");
    const start = whole(three[0] as Element, "BytesInc");
    const isColour =
      perPixel === 3 &&
      (tags === "321" || tags === "123") &&
      three.every((each, sample) => whole(each, "BytesInc") === start + sample * size);
    const shape = checkShape({
      width: columns.size,
      height: rows.size,
      colors: isColour ? 3 : 1,
      type,
    });
    const offset = isColour ? start : whole(element, "BytesInc");
    const sample = isColour || offset >= columns.step ? 0 : Math.floor(offset / size);
    const colour = isColour
      ? undefined
      : LUT_COLOURS[element.attributes.LUTName?.toLowerCase() ?? ""];
    channels.push({
      offset: offset - sample * size,
      shape,
      samples: samplesAt(perPixel, sample, shape.colors, isColour && tags === "321"),
      colour: textFrom(colour),
    });
    at += shape.colors;
  }
  return channels;
}

function axisOf({ id }: Dimension): Axis {
  if (id === DIMENSION.y || id === DIMENSION.z) {
    return "slice";
  }
  if (id === DIMENSION.emission || id === DIMENSION.excitation) {
    return "channel";
  }
  if (id === DIMENSION.time) {
    return "time";
  }
  if (id === DIMENSION.tile) {
    return "position";
  }
  throw new UnsupportedError(`it has an image with the LIF dimension ${id}, which is not read`);
}

function acquiredAt(image: Element): string | undefined {
  const [list] = elementsAt(image, "TimeStampList");
  const { HighInteger, LowInteger } = list?.children[0]?.attributes ?? {};
  const ticks = HighInteger
    ? Number(HighInteger) * 2 ** 32 + Number(LowInteger)
    : Number.parseInt(list?.text.trim() ?? "", 16);
  return clockTimeAt((ticks - FILETIME_OF_1970) / 10_000);
}

export function describeImage(image: Element, name: string): LifImage {
  const dimensions = elementsAt(image, "ImageDescription/Dimensions/DimensionDescription").map(
    readDimension,
  );
  const [columns, ...rest] = dimensions
    .filter(({ size, id }) => size > 1 || id === DIMENSION.x)
    .sort((a, b) => a.step - b.step);
  if (!columns) {
    throw new FormatError(`its image ${name} has no dimensions`);
  }
  // In an xz scan the rows are z, and in a line scan time.
  const hasRows =
    rest[0] !== undefined &&
    rest[0].id <= DIMENSION.time &&
    !dimensions.some(({ id, size }) => id === DIMENSION.y && size === 1);
  const rows = (hasRows && rest.shift()) || {
    id: DIMENSION.y,
    size: 1,
    step: columns.size * columns.step,
    spacing: 0,
  };
  const channels = readChannels(
    elementsAt(image, "ImageDescription/Channels/ChannelDescription"),
    columns,
    rows,
  );
  const outer = rest.map((dimension) => ({ ...dimension, axis: axisOf(dimension) }));
  const along = (axis: Axis): Dimension | undefined => outer.find((own) => own.axis === axis);
  const planes = outer.reduce((product, { size }) => product * size, 1);
  const facts = {
    ...calibrationOf([columns, rows, along("slice"), along("time")]),
    acquired_at: acquiredAt(image),
  };
  const tiles = along("position") ? elementsAt(image, "Attachment/Tile") : [];
  const labels = new Map(
    tiles.map(({ attributes }, at) => [
      at,
      { label: `tile ${attributes.FieldX}, ${attributes.FieldY}` },
    ]),
  );
  return {
    series: {
      name,
      facts,
      labels,
      colours: along("channel") ? [] : channels.map(({ colour }) => colour),
      metadata: { LIF: elementJson(image) },
    },
    *frames() {
      for (let plane = 0; plane < planes; plane++) {
        const coordinate = { ...ZERO_COORDINATE };
        const scale = { channel: channels.length, slice: 1, time: 1, position: 1 };
        let offset = 0;
        let left = plane;
        for (const { axis, size, step } of outer) {
          coordinate[axis] += (left % size) * scale[axis];
          scale[axis] *= size;
          offset += (left % size) * step;
          left = Math.floor(left / size);
        }
        for (const [at, { shape, samples, offset: own }] of channels.entries()) {
          yield {
            coordinate: { ...coordinate, channel: coordinate.channel + at },
            shape,
            block: { offset: offset + own, stride: rows.step, samples },
          };
        }
      }
    },
  };
}

/**
 * Attributes by their names, and children in lists by theirs. The time stamps of all frames are
 * left out.
 */
function elementJson({ attributes, children }: Element): JsonObject {
  const groups = Map.groupBy(
    children.filter(({ name }) => name !== "TimeStampList"),
    ({ name }) => name,
  );
  return {
    ...attributes,
    ...Object.fromEntries([...groups].map(([name, members]) => [name, members.map(elementJson)])),
  };
}
