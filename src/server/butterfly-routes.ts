// Butterfly's cutout service. A project stands in for its experiment, and a microscope for its
// sample.

import { promisify } from "node:util";
import { deflate } from "node:zlib";
import { npyHeader } from "../formats/npy.ts";
import { encodePng } from "../formats/png/encode.ts";
import { tiffStack } from "../formats/tiff/stack.ts";
import type { DatasetView } from "../frames/dataset-view.ts";
import { isLabels } from "../model/dataset.ts";
import { idProject } from "../model/dataset-id.ts";
import { InputError } from "../model/errors.ts";
import { frameBytes, type Image, type Shape, storedAsPng } from "../model/frame.ts";
import type { ImageLayout } from "../model/outline.ts";
import { blank, cutOut, numbersOf, wholeOf } from "../model/pixels.ts";
import { query } from "../operations/query/query.ts";
import { byteSize, someOf } from "../text/words.ts";
import { BINARY, json, type QueryParameters, type Reply } from "./reply.ts";
import type { Route } from "./route.ts";
import type { Visitor } from "./visitor.ts";

const LARGEST_CUTOUT = 64 * 2 ** 20;
const DEEPEST_CUTOUT = 4096;
const NO_MICROSCOPE = "unknown";

function listing(column: "experiment" | "sample" | "dataset"): Route {
  return async (visitor, parameters) => {
    const all = (await query(visitor.vault, {})).filter(
      ({ id, nbr_frames }) => nbr_frames !== null && visitor.sees(id),
    );
    let rows = all.map(({ id, microscope }) => ({
      experiment: idProject(id),
      sample: microscope || NO_MICROSCOPE,
      dataset: id,
    }));
    for (const name of ["experiment", "sample"] as const) {
      const wanted = parameters.optional(name);
      rows = rows.filter((row) => wanted === undefined || row[name] === wanted);
      if (wanted !== undefined && rows.length === 0) {
        throw new InputError(`There is no ${name} ${wanted}.`);
      }
    }
    return json([...new Set(rows.map((row) => row[column]))].sort());
  };
}

/** A channel goes by its name, or by its index where the name is missing or not its own. */
function channelNames({ channels }: ImageLayout): string[] {
  return channels.map(({ index, name }) =>
    name && channels.filter((other) => other.name === name).length === 1 ? name : String(index),
  );
}

function channelOf(
  outline: ImageLayout,
  parameters: QueryParameters,
): { index: number; name: string } {
  const wanted = parameters.text("channel");
  const names = channelNames(outline);
  const at = names.includes(wanted)
    ? names.indexOf(wanted)
    : outline.channels.findIndex(({ index }) => String(index) === wanted);
  const channel = outline.channels[at];
  if (!channel) {
    throw new InputError(`${outline.name} has no channel ${wanted}. It has ${someOf(names)}.`);
  }
  return { index: channel.index, name: names[at] ?? wanted };
}

/** A colour of its own for each label of a segmentation, and black for 0. */
function labelColours(image: Image): Image {
  const labels = numbersOf(image);
  const result = blank({ ...image.shape, colors: 3, type: "uint8" });
  for (let at = 0; at < labels.length; at++) {
    if (labels[at]) {
      result.pixels.writeUIntBE(
        (Math.imul(labels[at] as number, 0x9e3779b1) >>> 8) | 0x303030,
        3 * at,
        3,
      );
    }
  }
  return result;
}

async function encoded(format: string, shape: Shape, planes: Image[]): Promise<Reply> {
  const pixels = planes.map((plane) => plane.pixels);
  if (format === "png") {
    return {
      type: "image/png",
      body: Buffer.from(encodePng(shape, (into) => pixels[0]?.copy(into))),
    };
  }
  if (format.startsWith("tif")) {
    return {
      type: "image/tiff",
      body: Buffer.concat(await Array.fromAsync(tiffStack(planes, planes.length, false))),
    };
  }
  const sizes = [
    planes.length,
    shape.height,
    shape.width,
    ...(shape.colors > 1 ? [shape.colors] : []),
  ];
  // Despite their names, both are bare zlib streams.
  if (format === "zip" || format === "npz") {
    const content =
      format === "zip" ? pixels.slice(0, 1) : [npyHeader(shape.type, [1, ...sizes]), ...pixels];
    return { type: BINARY, body: await promisify(deflate)(Buffer.concat(content), { level: 1 }) };
  }
  return {
    type: BINARY,
    body: Buffer.concat(format === "npy" ? [npyHeader(shape.type, sizes), ...pixels] : pixels),
  };
}

/** It counts along the axes of `along`, and cuts from the frames of `view`. */
async function cutout(
  visitor: Visitor,
  parameters: QueryParameters,
  along: ImageLayout,
  view: DatasetView,
  channel: number,
): Promise<Reply> {
  const { outline } = view;
  const { slices, times, positions } = along;
  const format = parameters.choice("format", ["png", "tif", "tiff", "npy", "raw", "zip", "npz"]);
  const coloured = parameters.choice("view", ["grayscale", "colormap"]) === "colormap";
  const step = 2 ** parameters.integer("resolution", 0, 20, 0);
  const grid = wholeOf(outline.shape, step);
  const x = parameters.integer("x", 0, grid.width - 1, 0);
  const y = parameters.integer("y", 0, grid.height - 1, 0);
  const z = parameters.integer("z", 0, slices.length - 1, 0);
  const box = {
    x,
    y,
    width: parameters.integer("width", 1, grid.width - x, grid.width - x),
    height: parameters.integer("height", 1, grid.height - y, grid.height - y),
  };
  const depth = parameters.integer("depth", 1, Math.min(DEEPEST_CUTOUT, slices.length - z), 1);
  const time = times[parameters.integer("t", 0, times.length - 1, 0)] ?? 0;
  const position = positions[parameters.integer("p", 0, positions.length - 1, 0)]?.index ?? 0;

  if (coloured && outline.shape.colors > 1) {
    throw new InputError("view=colormap is for labels, and these frames are in colour.");
  }
  const shape: Shape = {
    ...outline.shape,
    width: box.width,
    height: box.height,
    ...(coloured && { colors: 3, type: "uint8" }),
  };
  if (depth * frameBytes(shape) > LARGEST_CUTOUT) {
    throw new InputError(
      `The cutout would be ${byteSize(depth * frameBytes(shape))}, and the limit is ${byteSize(LARGEST_CUTOUT)}.`,
    );
  }
  if (format === "png" && (depth > 1 || !storedAsPng(shape))) {
    throw new InputError(
      `A PNG cannot hold ${depth > 1 ? "several slices" : shape.type}. Ask for format=tif, npy or raw.`,
    );
  }
  const planes: Image[] = [];
  for (const slice of slices.slice(z, z + depth)) {
    const plane = cutOut(
      await visitor.cache.frame(view, { channel, slice, time, position }),
      box,
      step,
    );
    planes.push(coloured ? labelColours(plane) : plane);
  }
  return encoded(format, shape, planes);
}

const data: Route = async (visitor, parameters) => {
  const view = await visitor.view(parameters.text("dataset"));
  return cutout(visitor, parameters, view.outline, view, channelOf(view.outline, parameters).index);
};

/** Butterfly's clients have only `channel` to name the labels with. */
const mask: Route = async (visitor, parameters) => {
  const view = await visitor.view(parameters.text("dataset"));
  const { outline, reader } = view;
  if (isLabels(reader.dataset)) {
    return cutout(visitor, parameters, outline, view, 0);
  }
  const all = await visitor.labelsOf(view);
  const channel = parameters.optional("channel");
  const name =
    parameters.optional("labels") ??
    (channel !== undefined && all.has(channel) ? channel : undefined);
  if (channel !== undefined && !all.has(channel)) {
    channelOf(outline, parameters);
  }
  const id = name === undefined && all.size === 1 ? [...all.values()][0] : all.get(name ?? "");
  if (id === undefined) {
    throw new InputError(
      all.size === 0
        ? `${outline.name} has no labels.`
        : `${outline.name} has the labels ${someOf([...all.keys()])}. Choose with the parameter labels.`,
    );
  }
  return cutout(visitor, parameters, outline, await visitor.view(id), 0);
};

export const BUTTERFLY_ROUTES: Readonly<Record<string, Route>> = {
  "/api/experiments": listing("experiment"),
  "/api/samples": listing("sample"),
  "/api/datasets": listing("dataset"),
  "/api/channels": async (visitor, parameters) =>
    json(channelNames((await visitor.view(parameters.text("dataset"))).outline)),
  async "/api/channel_metadata"(visitor, parameters) {
    const { outline, reader } = await visitor.view(parameters.text("dataset"));
    const { shape, slices, times, positions } = outline;
    const dimensions = { x: shape.width, y: shape.height, z: slices.length };
    const { name } = channelOf(outline, parameters);
    return json({
      name,
      path: reader.dataset.storage_dir,
      "data-type": shape.type,
      dimensions,
      times: times.length,
      positions: positions.length,
    });
  },
  "/api/data": data,
  "/api/mask": mask,
};
