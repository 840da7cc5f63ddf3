// The planes of a file that another program has written.

import { withBytes } from "../../formats/bytes.ts";
import { readNpy } from "../../formats/npy.ts";
import { decodeForeignPng } from "../../formats/png/foreign.ts";
import type { Acquisition } from "../../model/dataset.ts";
import { causeOf, codeOf, FormatError, InputError } from "../../model/errors.ts";
import type { Coordinate, Image } from "../../model/frame.ts";
import { textFrom } from "../../model/json.ts";
import { product } from "../../model/numbers.ts";
import { blank, cutOut, wholeOf } from "../../model/pixels.ts";
import { loadSourceFrame } from "../../sources/decode.ts";
import { listFiles } from "../../sources/file-tree.ts";
import { scanSource } from "../../sources/plan.ts";
import type { ScannedFrame } from "../../sources/reader.ts";
import { ScanContext } from "../../sources/scan-context.ts";
import { shapedSizes } from "../../sources/tiff/shaped.ts";
import { readPath } from "../../system/raw-names.ts";
import { someOf } from "../../text/words.ts";

export interface Plane {
  /** Where the file says that it lies. */
  coordinate?: Coordinate;
  channelName?: string | null;
  read(): Promise<Image>;
}

export interface PlaneFile {
  /** For messages. */
  name: string;
  planes: Plane[];
  /** Of its dimensions before the rows and columns, slowest first, where it gives those without names. */
  sizes?: number[];
  facts?: Acquisition;
}

const PLANAR = 2;

/** Names the file in an error from reading it. */
export async function reading<T>(name: string, read: () => T | Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (cause) {
    if (cause instanceof FormatError || codeOf(cause).startsWith("E")) {
      throw new InputError(`Cannot read ${name}: ${causeOf(cause)}.`, { cause });
    }
    throw cause;
  }
}

/** There is no upload here that could take a file in part, or as it is. */
class StrictContext extends ScanContext {
  override fault(_file: string, error: unknown): never {
    throw error;
  }

  override damaged(message: string): never {
    throw new FormatError(message);
  }
}

/** tifffile records the shape of the array that it was given. */
function recordedSizes({ metadata }: ScannedFrame, planes: number): number[] | undefined {
  const sizes = shapedSizes(textFrom(metadata.ImageDescription) ?? "");
  return sizes
    .map((_size, at) => sizes.slice(0, at))
    .find((leading) => product(leading) === planes);
}

export function readTiffPlanes(path: string, name: string): Promise<PlaneFile> {
  return reading(name, () => {
    const source = { path, givenPath: path };
    const context = new StrictContext(source, listFiles(source));
    const frames = [...scanSource(context)].filter((frame) => frame !== undefined);
    const planes = frames.flatMap((frame): Plane[] => {
      const { shape, coordinate, channelName, counted, metadata } = frame;
      const read = async (): Promise<Image> => {
        const image = blank(shape);
        (await loadSourceFrame(frame))(image.pixels);
        return image;
      };
      // tifffile saves a stack of three or four planes as one page with that many separate colours.
      if (shape.colors > 1 && metadata.PlanarConfiguration === PLANAR) {
        return Array.from({ length: shape.colors }, (_, sample) => ({
          read: async () => cutOut(await read(), wholeOf(shape), 1, sample),
        }));
      }
      return [{ coordinate: counted ? undefined : coordinate, channelName, read }];
    });
    if (planes.length === 0) {
      throw new FormatError("it holds no image");
    }
    return {
      name,
      planes,
      facts: context.facts,
      sizes: recordedSizes(frames[0] as ScannedFrame, planes.length),
    };
  });
}

export async function readPlaneFile(path: string, name: string): Promise<PlaneFile> {
  if (/\.png$/i.test(path)) {
    return { name, planes: [{ read: async () => decodeForeignPng(readPath(path)) }] };
  }
  if (!/\.npy$/i.test(path)) {
    return readTiffPlanes(path, name);
  }
  const { sizes, read } = await reading(name, () => withBytes(path, readNpy));
  const length = product(sizes);
  const planes = Array.from({ length }, (_, plane) => ({
    read: async () => withBytes(path, (bytes) => read(bytes, plane)),
  }));
  return { name, planes, sizes };
}

/** Undefined unless the file says where each plane lies. */
export function statedCoordinates({ planes }: PlaneFile): Coordinate[] | undefined {
  const coordinates = planes.flatMap(({ coordinate }) => coordinate ?? []);
  return coordinates.length === planes.length ? coordinates : undefined;
}

export function namesOf(files: readonly PlaneFile[], most = 3): string {
  return someOf(
    files.map(({ name }) => name),
    most,
  );
}
