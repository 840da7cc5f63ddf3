// The layout of an OME-Zarr: its metadata documents, and where each chunk lies. Exports and the
// live server share it.

import { SAMPLE_COLOURS, type Window } from "../model/display.ts";
import type { SampleType } from "../model/frame.ts";
import { SAMPLE_BYTES } from "../model/frame.ts";
import type { ImageLayout } from "../model/outline.ts";
import { wholeOf } from "../model/pixels.ts";
import { parseWell, rowName } from "../model/well.ts";
import { numpyType } from "./npy.ts";
import { omeType, omeXml } from "./ome-xml-write.ts";

export const ZARR_VERSIONS = ["0.4", "0.5"] as const;
const LARGEST_CHUNK = 1024;
const SMALLEST_LEVEL = 256;

export interface ZarrOptions {
  version: (typeof ZARR_VERSIONS)[number];
  gzip: boolean;
  /** Use the plate layout even for one position. */
  asPlate?: boolean;
  /** For each channel. */
  windows: readonly Window[];
  /** Our own notes, for the root's attributes. */
  provenance: object;
  /** The frames themselves are labels. */
  isLabels?: boolean;
  /** Those that lie on the frames, each with the indices of the positions that have any. */
  labels?: readonly {
    name: string;
    id: string;
    type: SampleType;
    positions: ReadonlySet<number>;
  }[];
}

export interface PyramidLevel {
  width: number;
  height: number;
  chunkWidth: number;
  chunkHeight: number;
}

export interface ZarrLayout {
  /** Text by path. */
  documents: Map<string, string>;
  /** The folder of each position's image: empty, or ending in a slash. */
  images: string[];
  levels: PyramidLevel[];
  /** With a name, it is a chunk of those labels. */
  chunkPath(image: number, level: number, at: readonly number[], labels?: string): string;
}

function levelsOf({ shape }: ImageLayout): PyramidLevel[] {
  const levels: PyramidLevel[] = [];
  for (let step = 1; ; step *= 2) {
    const { width, height } = wholeOf(shape, step);
    levels.push({
      width,
      height,
      chunkWidth: Math.min(width, LARGEST_CHUNK),
      chunkHeight: Math.min(height, LARGEST_CHUNK),
    });
    if (step > 1 && Math.max(width, height) <= SMALLEST_LEVEL) {
      return levels;
    }
  }
}

function multiscalesOf(
  outline: ImageLayout,
  name: string,
  levels: readonly PyramidLevel[],
  { version, isLabels }: Pick<ZarrOptions, "version" | "isLabels">,
): object[] {
  const { timeStepS, zStepUm, pixelWidthUm, pixelHeightUm } = outline;
  const space = (name: string, step: number | undefined): object => ({
    name,
    type: "space",
    unit: step && "micrometer",
  });
  const axes = [
    { name: "t", type: "time", unit: timeStepS && "second" },
    { name: "c", type: "channel" },
    space("z", zStepUm),
    space("y", pixelHeightUm),
    space("x", pixelWidthUm),
  ];
  const datasets = levels.map((_level, index) => ({
    path: String(index),
    coordinateTransformations: [
      {
        type: "scale",
        scale: [
          timeStepS ?? 1,
          1,
          zStepUm ?? 1,
          (pixelHeightUm ?? 1) * 2 ** index,
          (pixelWidthUm ?? 1) * 2 ** index,
        ],
      },
    ],
  }));
  const [type, description] = isLabels
    ? ["nearest", "The first pixel of each 2 x 2 block"]
    : ["mean", "The mean of each 2 x 2 block"];
  return [
    {
      version: version === "0.4" ? version : undefined,
      name,
      axes,
      datasets,
      type,
      metadata: { description },
    },
  ];
}

function imageAttributes(
  outline: ImageLayout,
  position: number,
  levels: readonly PyramidLevel[],
  options: ZarrOptions,
): object {
  const { shape } = outline;
  const { windows } = options;
  const bits = 8 * SAMPLE_BYTES[shape.type];
  // OME-Zarr has no colour samples, so each becomes a channel.
  const channels = outline.channels.flatMap(({ index, name, colour }, at) =>
    Array.from({ length: shape.colors }, (_, sample) => {
      const [start, end] = windows[at] ?? [0, 1];
      const [min, max] = { u: [0, 2 ** bits - 1], i: [-(2 ** (bits - 1)), 2 ** (bits - 1) - 1] }[
        shape.type.charAt(0)
      ] ?? [start, end];
      const [word, color] = (shape.colors >= 3 && SAMPLE_COLOURS[sample]) || [
        shape.colors > 1 ? `sample ${sample}` : "",
        colour,
      ];
      return {
        label: `${name ?? `channel ${index}`} ${word}`.trim(),
        color,
        active: true,
        window: { min, max, start, end },
      };
    }),
  );
  const name =
    outline.positions.length > 1
      ? (outline.positions[position]?.label ?? `position ${outline.positions[position]?.index}`)
      : outline.name;
  return {
    multiscales: multiscalesOf(outline, name, levels, options),
    omero: {
      name,
      channels,
      rdefs: { model: "color", defaultT: 0, defaultZ: outline.slices.length >> 1 },
    },
  };
}

function arrayMetadata(
  { shape, times, channels, slices }: ImageLayout,
  level: PyramidLevel,
  { version, gzip }: ZarrOptions,
): object {
  const size = [
    times.length,
    channels.length * shape.colors,
    slices.length,
    level.height,
    level.width,
  ];
  const chunks = [1, 1, 1, level.chunkHeight, level.chunkWidth];
  if (version === "0.4") {
    const compressor = gzip ? { id: "gzip", level: 1 } : null;
    return {
      zarr_format: 2,
      shape: size,
      chunks,
      dtype: numpyType(shape.type),
      compressor,
      fill_value: 0,
      filters: null,
      order: "C",
      dimension_separator: "/",
    };
  }
  return {
    zarr_format: 3,
    node_type: "array",
    shape: size,
    data_type: shape.type,
    fill_value: 0,
    dimension_names: [..."tczyx"],
    chunk_grid: { name: "regular", configuration: { chunk_shape: chunks } },
    chunk_key_encoding: { name: "default", configuration: { separator: "/" } },
    codecs: [
      { name: "bytes", configuration: { endian: "little" } },
      ...(gzip ? [{ name: "gzip", configuration: { level: 1 } }] : []),
    ],
  };
}

/** The groups above the images, by folder, and the images' folders. */
function plateGroups(
  { positions, name }: ImageLayout,
  version: string | undefined,
): { groups: Map<string, object>; images: string[] } {
  const fields = new Map<string, { path: string }[]>();
  const wells: { path: string; rowIndex: number; columnIndex: number }[] = [];
  const images = positions.map(({ well }) => {
    const { row = 0, column = 0 } = parseWell(well ?? "") ?? {};
    const path = `${rowName(row)}/${column + 1}`;
    const sites = fields.get(path) ?? [];
    if (sites.length === 0) {
      wells.push({ path, rowIndex: row, columnIndex: column });
    }
    fields.set(path, sites);
    return `${path}/${sites.push({ path: String(sites.length) }) - 1}/`;
  });
  const upTo = (key: "rowIndex" | "columnIndex", nameOf: (index: number) => string): object[] =>
    Array.from({ length: Math.max(...wells.map((well) => well[key])) + 1 }, (_, index) => ({
      name: nameOf(index),
    }));
  const field_count = Math.max(...[...fields.values()].map((sites) => sites.length));
  const plate = {
    version,
    name,
    field_count,
    rows: upTo("rowIndex", rowName),
    columns: upTo("columnIndex", (index) => String(index + 1)),
    wells,
  };
  const groups = new Map<string, object>([["", { plate }]]);
  for (const [path, sites] of fields) {
    groups.set(path.replace(/\d+$/, ""), {}).set(`${path}/`, { well: { version, images: sites } });
  }
  return { groups, images };
}

function labelsFolder(name: string): string {
  return `labels/${name}/`;
}

export function zarrLayout(outline: ImageLayout, options: ZarrOptions): ZarrLayout {
  const { positions } = outline;
  const { version, provenance } = options;
  const documents = new Map<string, string>();
  const levels = levelsOf(outline);
  let groups = new Map<string, object>();
  let images = [""];
  if (positions.every(({ well }) => well) && (positions.length > 1 || options.asPlate)) {
    ({ groups, images } = plateGroups(outline, version === "0.4" ? version : undefined));
  } else if (positions.length > 1) {
    images = positions.map((_position, index) => `${index}/`);
    groups
      .set("", { "bioformats2raw.layout": 3 })
      .set("OME/", { series: [...positions.keys()].map(String) });
    if (omeType(outline.shape.type)) {
      documents.set("OME/METADATA.ome.xml", omeXml(outline, false));
    }
  }
  const pyramids = new Map(images.map((folder) => [folder, outline]));
  for (const [index, folder] of images.entries()) {
    groups.set(folder, imageAttributes(outline, index, levels, options));
    const labels =
      options.labels?.filter((own) => own.positions.has(positions[index]?.index ?? -1)) ?? [];
    if (labels.length > 0) {
      groups.set(`${folder}labels/`, { labels: labels.map(({ name }) => name) });
    }
    for (const { name, id, type } of labels) {
      const path = folder + labelsFolder(name);
      groups.set(path, {
        multiscales: multiscalesOf(outline, name, levels, { version, isLabels: true }),
        "image-label": {
          version: version === "0.4" ? version : undefined,
          source: { image: "../../" },
          framevault: { id },
        },
      });
      pyramids.set(path, {
        ...outline,
        shape: { ...outline.shape, colors: 1, type },
        channels: outline.channels.slice(0, 1),
      });
    }
  }

  const json = new Map<string, object>();
  for (const [folder, attributes] of groups) {
    const ours = folder === "" ? { framevault: provenance } : {};
    if (version === "0.4") {
      json
        .set(`${folder}.zgroup`, { zarr_format: 2 })
        .set(`${folder}.zattrs`, { ...attributes, ...ours });
    } else {
      json.set(`${folder}zarr.json`, {
        zarr_format: 3,
        node_type: "group",
        attributes: { ome: { version, ...attributes }, ...ours },
      });
    }
  }
  for (const [folder, layout] of pyramids) {
    for (const [index, level] of levels.entries()) {
      json.set(
        `${folder}${index}/${version === "0.4" ? ".zarray" : "zarr.json"}`,
        arrayMetadata(layout, level, options),
      );
    }
  }
  // Over HTTP a group cannot be listed, and this is how readers learn what is in it.
  if (version === "0.4") {
    json.set(".zmetadata", { zarr_consolidated_format: 1, metadata: Object.fromEntries(json) });
  }
  for (const [path, content] of json) {
    documents.set(path, JSON.stringify(content, null, 1));
  }
  return {
    documents,
    images,
    levels,
    chunkPath: (image, level, at, labels) =>
      `${images[image]}${labels ? labelsFolder(labels) : ""}${level}/${version === "0.4" ? "" : "c/"}${at.join("/")}`,
  };
}
