import { rgbOf } from "../model/display.ts";
import type { SampleType } from "../model/frame.ts";
import type { ImageLayout } from "../model/outline.ts";
import { rounded } from "../model/units.ts";
import { parseWell } from "../model/well.ts";
import { element } from "./xml.ts";

const SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06";

/** Undefined for a type that OME lacks. */
export function omeType(type: SampleType): string | undefined {
  if (type === "float32" || type === "float64") {
    return type === "float32" ? "float" : "double";
  }
  return /^u?int(8|16|32)$/.test(type) ? type : undefined;
}

function plate({ positions, name }: ImageLayout): string[] {
  const samples = positions.map(({ well }, index) => ({ well, index })).filter(({ well }) => well);
  const wells = [...Map.groupBy(samples, ({ well }) => well ?? "")].map(([well, sites], number) => {
    const { row, column } = parseWell(well) ?? {};
    const refs = sites.map(({ index }) =>
      element("WellSample", { ID: `WellSample:${index}`, Index: index }, [
        element("ImageRef", { ID: `Image:${index}` }),
      ]),
    );
    return element("Well", { ID: `Well:${number}`, Row: row, Column: column }, refs);
  });
  return wells.length > 0 ? [element("Plate", { ID: "Plate:0", Name: name }, wells)] : [];
}

function planeElements(
  { planes = [], channels, slices }: ImageLayout,
  first: number,
  count: number,
): string[] {
  return planes.slice(first, first + count).flatMap(({ timeS, exposureS, xUm, yUm, zUm }, at) => {
    const facts: [string, number | undefined, string][] = [
      ["DeltaT", timeS, "s"],
      ["ExposureTime", exposureS, "s"],
      ["PositionX", xUm, "µm"],
      ["PositionY", yUm, "µm"],
      ["PositionZ", zUm, "µm"],
    ];
    const stated = facts.flatMap(([name, value, unit]) =>
      Number.isFinite(value)
        ? [
            [name, rounded(value as number)],
            [`${name}Unit`, unit],
          ]
        : [],
    );
    const ranks = {
      TheC: at % channels.length,
      TheZ: Math.floor(at / channels.length) % slices.length,
      TheT: Math.floor(at / channels.length / slices.length),
    };
    return stated.length > 0 ? [element("Plane", { ...ranks, ...Object.fromEntries(stated) })] : [];
  });
}

function image(outline: ImageLayout, index: number, inTiff: boolean): string {
  const { shape, channels, slices, times, positions, acquiredAt, description } = outline;
  const pixels = {
    ID: `Pixels:${index}`,
    DimensionOrder: "XYCZT",
    Type: omeType(shape.type),
    BigEndian: "false",
    SizeX: shape.width,
    SizeY: shape.height,
    SizeC: channels.length * shape.colors,
    SizeZ: slices.length,
    SizeT: times.length,
    Interleaved: shape.colors > 1 ? "true" : undefined,
    PhysicalSizeX: outline.pixelWidthUm,
    PhysicalSizeY: outline.pixelHeightUm,
    PhysicalSizeZ: outline.zStepUm,
    TimeIncrement: outline.timeStepS,
    PhysicalSizeXUnit: outline.pixelWidthUm && "µm",
    PhysicalSizeYUnit: outline.pixelHeightUm && "µm",
    PhysicalSizeZUnit: outline.zStepUm && "µm",
    TimeIncrementUnit: outline.timeStepS && "s",
  };
  const channelElements = channels.map(({ name, colour }, channel) => {
    const [red, green, blue] = rgbOf(colour);
    const Color = shape.colors === 1 ? (red << 24) | (green << 16) | (blue << 8) | 255 : undefined;
    return element("Channel", {
      ID: `Channel:${index}:${channel}`,
      Name: name,
      SamplesPerPixel: shape.colors,
      Color,
    });
  });
  const planes = channels.length * slices.length * times.length;
  const data = inTiff
    ? element("TiffData", { IFD: index * planes, PlaneCount: planes })
    : element("MetadataOnly");
  return element("Image", { ID: `Image:${index}`, Name: positions[index]?.label ?? outline.name }, [
    ...(acquiredAt ? [element("AcquisitionDate", {}, acquiredAt)] : []),
    ...(description ? [element("Description", {}, description)] : []),
    element("Pixels", pixels, [
      ...channelElements,
      data,
      ...planeElements(outline, index * planes, planes),
    ]),
  ]);
}

/**
 * One image per position. Its planes are the pages of a TIFF, with the channel fastest, or else lie
 * elsewhere. It is all ASCII, as a TIFF tag has to be.
 */
export function omeXml(outline: ImageLayout, inTiff: boolean): string {
  const images = outline.positions.map((_position, index) => image(outline, index, inTiff));
  const xml = element("OME", { xmlns: SCHEMA, Creator: "framevault" }, [
    ...plate(outline),
    ...images,
  ]);
  return `<?xml version="1.0" encoding="UTF-8"?>\n${xml}`.replace(
    /[^\0-~]/gu,
    (char) => `&#${char.codePointAt(0)};`,
  );
}
