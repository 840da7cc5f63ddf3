// Each dataset as OME-Zarr 0.4, made as it is asked for.

import { chunkOf } from "../formats/pyramid.ts";
import { InputError } from "../model/errors.ts";
import { cutOut, wholeOf } from "../model/pixels.ts";
import { BINARY, HttpError, json, type Reply } from "./reply.ts";
import type { Visitor } from "./visitor.ts";

export async function zarrReply(visitor: Visitor, id: string, path: string): Promise<Reply> {
  // Readers probe for files that may not be there, above the dataset too.
  const view = await visitor
    .view(id)
    .catch((error: unknown) =>
      Promise.reject(error instanceof InputError ? new HttpError(404, error.message) : error),
    );
  const { documents, images, levels } = await visitor.cache.layout(view);
  if (path === "") {
    return json({ id, format: "OME-Zarr 0.4", images });
  }
  const document = documents.get(path);
  if (document !== undefined) {
    return { type: path.endsWith(".xml") ? "application/xml" : "application/json", body: document };
  }

  const { times, slices, channels, positions, shape } = view.outline;
  const [, folder = "", numbers = ""] =
    /^(.*?)((?:(?:0|[1-9]\d*)\/){5}(?:0|[1-9]\d*))$/.exec(path) ?? [];
  const [index = -1, t = 0, c = 0, z = 0, row = 0, column = 0] = numbers
    ? numbers.split("/").map(Number)
    : [];
  const level = levels[index];
  const time = times[t];
  const slice = slices[z];
  const channel = channels[Math.floor(c / shape.colors)]?.index;
  const position = positions[images.indexOf(folder)]?.index;
  const inside =
    level && row * level.chunkHeight < level.height && column * level.chunkWidth < level.width;
  if (
    !inside ||
    time === undefined ||
    slice === undefined ||
    channel === undefined ||
    position === undefined
  ) {
    throw new HttpError(404, `${id} has no ${path}.`);
  }
  const frame = await visitor.cache.frame(view, { channel, slice, time, position }, index);
  const plane = shape.colors > 1 ? cutOut(frame, wholeOf(frame.shape), 1, c % shape.colors) : frame;
  return { type: BINARY, body: chunkOf(plane, level, row, column) };
}
