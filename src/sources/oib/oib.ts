// Olympus' OIB: a compound file in which each frame is a TIFF, and whose INI streams name and
// calibrate them.

import * as v from "valibot";
import type { Bytes } from "../../formats/bytes.ts";
import { readMetadata } from "../../formats/bytes.ts";
import type { Extents } from "../../formats/compound-file.ts";
import {
  extentsWithin,
  isCompoundFile,
  listStreams,
  streamBytes,
} from "../../formats/compound-file.ts";
import { decodeText } from "../../formats/text.ts";
import { Tiff } from "../../formats/tiff/file.ts";
import { describePage, PAGE } from "../../formats/tiff/page.ts";
import { readPixels } from "../../formats/tiff/pixels.ts";
import { rangesOfPage } from "../../formats/tiff/ranges.ts";
import { FormatError, UnsupportedError } from "../../model/errors.ts";
import type { Coordinate } from "../../model/frame.ts";
import { AXIS_BY_LETTER, ZERO_COORDINATE } from "../../model/frame.ts";
import { numberFrom } from "../../model/json.ts";
import { rowBytesOf, spanOf } from "../../model/recipe.ts";
import { clockTime } from "../../model/time.ts";
import { calibration } from "../../model/units.ts";
import { COUNT } from "../../model/validate.ts";
import { kindByName } from "../foreign.ts";
import type { PixelDecoder, ScannedFrame, ScannedFrames } from "../reader.ts";
import { pixelRef } from "../reader.ts";
import type { ScanContext } from "../scan-context.ts";
import { singleFileReader } from "../single-file.ts";

const LOCATOR = v.object({ extents: v.array(v.tuple([COUNT, COUNT])), page: PAGE });
const FRAME_NAME = /(?:^|[\\/])s_((?:[A-Z]\d+)+)\.tif$/i;

const oibDecoder: PixelDecoder<v.InferOutput<typeof LOCATOR>> = {
  format: "oib",
  version: 1,
  locator: LOCATOR,
  read: ({ file, locator }, pixels, open) =>
    readPixels(streamBytes(open(file), locator.extents), locator.page, pixels),
  // A stream is broken up by the container's own sectors. The few rows that such a break runs
  // through are kept.
  ranges: ({ locator: { extents, page } }) =>
    rangesOfPage(page).flatMap((range) => {
      let passed = 0;
      return extentsWithin(extents, range.offset, spanOf(range)).flatMap(([offset, length]) => {
        const first = Math.ceil(passed / range.stride);
        const height = Math.floor((passed + length - rowBytesOf(range)) / range.stride) + 1 - first;
        const part = {
          ...range,
          offset: offset + first * range.stride - passed,
          y: range.y + first,
          height,
        };
        passed += length;
        return height > 0 ? [part] : [];
      });
    }),
  isCompressed: ({ page }) => page.blocks?.compression !== undefined,
};

function parseIni(text: string): Record<string, Record<string, string> | undefined> {
  const sections = text
    .split(/^\[/m)
    .slice(1)
    .map((section) => {
      const pairs = section
        .matchAll(/^([^=\r\n]+)="?([^"\r\n]*)/gm)
        .map(([, key, value]) => [key, value]);
      return [section.split("]")[0], Object.fromEntries(pairs)];
    });
  return Object.fromEntries(sections);
}

function coordinateFrom(letters: string): Coordinate {
  const coordinate = { ...ZERO_COORDINATE };
  for (const [, letter = "", number] of letters.matchAll(/([A-Z])(\d+)/gi)) {
    const axis = AXIS_BY_LETTER[letter.toLowerCase()];
    if (!axis) {
      throw new UnsupportedError(`it has frames along the OIB axis ${letter}, which is not read`);
    }
    coordinate[axis] = Number(number) - 1;
  }
  return coordinate;
}

function learnSettings(context: ScanContext, settings: ReturnType<typeof parseIni>): void {
  const image = settings["Reference Image Parameter"];
  const step = (code: string, unit: "um" | "s"): number | undefined => {
    const axis = Object.values(settings).find((section) => section?.AxisCode === code);
    const span = Math.abs(Number(axis?.EndPosition) - Number(axis?.StartPosition));
    return Number(axis?.MaxSize) > 1
      ? calibration(span / (Number(axis?.MaxSize) - 1), axis?.PixUnit, unit)
      : undefined;
  };
  context.metadata.OIB = settings;
  context.learn({
    pixel_size_um: calibration(numberFrom(image?.WidthConvertValue), image?.WidthUnit, "um"),
    pixel_height_um: calibration(numberFrom(image?.HeightConvertValue), image?.HeightUnit, "um"),
    z_step_um: step("Z", "um"),
    time_interval_s: step("T", "s"),
    acquired_at: clockTime(
      settings["Acquisition Parameters Common"]?.ImageCaputreDate?.replaceAll("'", ""),
    ),
  });
}

function* readOib(context: ScanContext, file: string, bytes: Bytes): ScannedFrames {
  const streams = listStreams(bytes);
  const extentsOf = (name: string): Extents => {
    const find = streams.get(name);
    if (!find) {
      throw new FormatError(`its stream ${name} is missing`);
    }
    return find();
  };
  const readIni = (name: string): ReturnType<typeof parseIni> =>
    parseIni(decodeText(readMetadata(streamBytes(bytes, extentsOf(name)))).text);
  if (!streams.has("OibInfo.txt")) {
    throw new UnsupportedError(
      `it is ${kindByName(file) ?? "a compound file"} without Olympus' index, which is not read`,
    );
  }
  const { MainFileName = "", ...names } = readIni("OibInfo.txt").OibSaveInfo ?? {};
  const settings = context.optional(file, "its settings", () => readIni(MainFileName)) ?? {};
  learnSettings(context, settings);
  for (const [stream, name] of Object.entries(names)) {
    const letters = FRAME_NAME.exec(name)?.[1];
    if (letters === undefined) {
      if (/\.tif$/i.test(name)) {
        context.omit(`${name} in ${file}`);
      }
      continue;
    }
    yield context.attempt(file, (): ScannedFrame => {
      const extents = extentsOf(stream);
      const page = describePage(new Tiff(streamBytes(bytes, extents)).first());
      const coordinate = coordinateFrom(letters);
      const dye = settings[`Channel ${coordinate.channel + 1} Parameters`]?.DyeName;
      return {
        shape: page.shape,
        ref: pixelRef(oibDecoder, file, { extents, page }),
        coordinate,
        channelName: dye && dye !== "(null)" ? dye : null,
        metadata: {},
      };
    });
  }
}

export const oibReader = singleFileReader({
  layout: "Olympus OIB",
  name: /\.oib$/i,
  isSignature: isCompoundFile,
  read: readOib,
  decoder: oibDecoder,
});
