// imagingDB's tif_folder and tif_id formats, and its three name parsers.
import { basename, dirname, join } from "node:path";
import { withBytes } from "../../formats/bytes.ts";
import { parseDeviceJson } from "../../formats/json.ts";
import { decodeText } from "../../formats/text.ts";
import type { Tiff } from "../../formats/tiff/file.ts";
import { parseImageJDescription } from "../../formats/tiff/metadata.ts";
import type { Page } from "../../formats/tiff/page.ts";
import { readPixels } from "../../formats/tiff/pixels.ts";
import { FormatError, InputError } from "../../model/errors.ts";
import { type Coordinate, frameBytes, unravel } from "../../model/frame.ts";
import { isObject, type JsonObject, numberFrom } from "../../model/json.ts";
import { readPath, statPath } from "../../system/raw-names.ts";
import { type Order, sizeOf } from "../axes.ts";
import { learnSummary } from "../micro-manager/metadata.ts";
import type { ScannedFrames, SourceReader } from "../reader.ts";
import type { ScanContext } from "../scan-context.ts";
import { tiffFrame } from "../tiff/decoder.ts";
import { imageJProperties, readImageJHeader, sizeIn } from "../tiff/imagej.ts";
import { tiffsIn } from "../tiff/names.ts";
import { inTiff, tagsOf } from "../tiff/open.ts";
import { descriptionsOf, imageJHeader, planesOf } from "../tiff/planes.ts";

const LARGEST_NOTES = 128 * 2 ** 20;

type NamedFrame = { coordinate: Coordinate; channelName: string };

function stemOf(file: string): string {
  return basename(file).replace(/\.\w+$/, "");
}

function parseIndices(file: string): NamedFrame {
  const numbers = stemOf(file).match(/\d+/g)?.map(Number) ?? [];
  const [channel = 0, slice = 0, time = 0, position = 0] = numbers;
  if (numbers.length !== 4) {
    throw new InputError(
      `${file}: parse_idx_from_name needs four numbers in the name (channel, slice, time, position), and finds ${numbers.length}.`,
    );
  }
  return { coordinate: { channel, slice, time, position }, channelName: String(channel) };
}

function parseSmsName(file: string, channels: string[]): NamedFrame {
  const [, channelName, tail = ""] = /^[^_]*_(.+?)((?:_[tpz]\d+){3})$/.exec(stemOf(file)) ?? [];
  const [time, position, slice] = ["t", "p", "z"].map((letter) =>
    numberFrom(new RegExp(`_${letter}(\\d+)`).exec(tail)?.[1]),
  );
  if (!channelName || time === undefined || position === undefined || slice === undefined) {
    throw new InputError(
      `${file}: parse_sms_name needs a name of the form img_<channel>_t000_p000_z000.tif.`,
    );
  }
  if (!channels.includes(channelName)) {
    channels.push(channelName);
  }
  return {
    coordinate: { channel: channels.indexOf(channelName), slice, time, position },
    channelName,
  };
}

export function parseMlName(file: string): JsonObject {
  const [, plate_id, stack, protein_name] = /^([^_]+)_(\d+)_([^_]+)/.exec(stemOf(file)) ?? [];
  if (!stack) {
    throw new InputError(
      `${file}: parse_ml_name needs a name of the form <plate>_<number>_<protein>_….tif.`,
    );
  }
  return { plate_id, stack_nbr: Number(stack), protein_name };
}

function readFolderNotes(context: ScanContext): void {
  const wanted = join(context.tree.root, "metadata.txt").toLowerCase();
  const path = context.tree.files.find((other) => other.toLowerCase() === wanted);
  if (!path) {
    return;
  }
  context.use(path);
  const notes = context.optional(path, "its content", () => {
    if (statPath(path).size > LARGEST_NOTES) {
      throw new FormatError("it is past the limit of 128 MiB");
    }
    const { text } = decodeText(readPath(path));
    try {
      return parseDeviceJson(text);
    } catch {
      // An acquisition that is stopped leaves the last brace off.
      return parseDeviceJson(`${text}}`);
    }
  });
  for (const [key, value] of Object.entries(notes ?? {})) {
    if (key !== "__proto__") {
      context.metadata[key] = value;
    }
  }
  if (isObject(notes?.Summary)) {
    learnSummary(context, notes.Summary, false);
  }
}

function* readTifFolder(context: ScanContext): ScannedFrames {
  const { tree, source } = context;
  if (!tree.isFolder) {
    throw new InputError(`${source.path} is a file, and the format tif_folder needs a folder.`);
  }
  context.learn({ layout: "tif_folder" });
  readFolderNotes(context);
  const channels: string[] = [];
  for (const file of tiffsIn(tree).filter((tiff) => dirname(tiff) === tree.root)) {
    const named =
      source.nameParser === "parse_sms_name" ? parseSmsName(file, channels) : parseIndices(file);
    yield* inTiff(context, file, function* (tiff): ScannedFrames {
      const planes = planesOf(context, file, tiff, []);
      if (planes.count > 1) {
        throw new InputError(
          `${file} holds ${planes.count} images, and the format tif_folder takes one per file.`,
        );
      }
      for (const { page, ifd = tiff.first() } of planes.each()) {
        const metadata = {
          ...tagsOf(context, file, ifd),
          IJMetadata: imageJProperties(context, file, ifd).info,
        };
        yield { ...named, ...tiffFrame(file, page), metadata };
      }
    });
  }
}

function fitsUint16(file: string, page: Page): boolean {
  const pixels = Buffer.allocUnsafeSlow(frameBytes(page.shape));
  withBytes(file, (bytes) => readPixels(bytes, page, pixels));
  return new Float32Array(pixels.buffer).every((value) => value === (value & 0xffff));
}

function* readDescribedStack(context: ScanContext, file: string, tiff: Tiff): ScannedFrames {
  const descriptions = descriptionsOf(context, file, tiff);
  const sizes = parseImageJDescription(descriptions.join("\n"));
  const size = (key: string): number => sizeIn(sizes, key);
  const order: Order = [
    ["channel", size("channels")],
    ["slice", size("slices")],
    ["position", size("positions")],
    ["time", size("frames")],
  ];
  const planes = planesOf(context, file, tiff, descriptions);
  if (
    planes.count > sizeOf(order) ||
    (planes.count < sizeOf(order) && context.damage.length === 0)
  ) {
    throw new InputError(
      `${file} holds ${planes.count} images, and the channels=, slices=, positions= and frames= of its description call for ${sizeOf(order)}.`,
    );
  }
  const header = imageJHeader(descriptions);
  if (header) {
    readImageJHeader(context, file, tiff.first(), header, planes.count / size("positions"));
  }
  let toUint16 = true;
  for (const { page } of planes.each()) {
    toUint16 = page.shape.type === "float32" && fitsUint16(file, page);
    if (!toUint16) {
      break;
    }
    yield undefined;
  }
  for (const { index, page, ifd } of planes.each()) {
    const metadata = ifd ? tagsOf(context, file, ifd) : {};
    yield {
      coordinate: unravel(index, order),
      ...tiffFrame(file, page, toUint16 || undefined),
      channelName: null,
      metadata,
    };
  }
}

function readTifId(context: ScanContext): ScannedFrames {
  const { path } = context.source;
  if (context.tree.isFolder) {
    throw new InputError(`${path} is a folder, and the format tif_id needs a file.`);
  }
  context.learn({ layout: "tif_id" });
  return inTiff(context, path, (tiff) => readDescribedStack(context, path, tiff));
}

export const imagingDbReader: SourceReader = {
  scan(context) {
    const { format } = context.source;
    if (tiffsIn(context.tree).length === 0) {
      return undefined;
    }
    if (format === "tif_folder") {
      return readTifFolder(context);
    }
    return format === "tif_id" ? readTifId(context) : undefined;
  },
};
