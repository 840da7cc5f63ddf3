// ScanImage. Channels run fastest, and the count of frames goes on from one file to the next.

import type { Tiff } from "../../formats/tiff/file.ts";
import { TAG } from "../../formats/tiff/tags.ts";
import type { Acquisition } from "../../model/dataset.ts";
import type { Coordinate } from "../../model/frame.ts";
import { numberFrom } from "../../model/json.ts";
import { calibration } from "../../model/units.ts";
import { nameIn } from "../file-tree.ts";
import type { ScannedFrames, SourceReader } from "../reader.ts";
import type { ScanContext } from "../scan-context.ts";
import { tiffFrame } from "../tiff/decoder.ts";
import { tiffsIn } from "../tiff/names.ts";
import { anyTiff, inTiff, peekTiff } from "../tiff/open.ts";
import { planesOf } from "../tiff/planes.ts";

type Settings = Map<string, string>;

// An acquisition's number, then the file's.
const PART = /^(.*_\d{5})_(\d{5})\.\w+$/;

function settingsOf(tiff: Tiff): Settings {
  const text = [TAG.Software, TAG.ImageDescription]
    .flatMap((tag) => tiff.first().texts(tag))
    .join("\n");
  return new Map(
    text
      .matchAll(/^(?:scanimage\.)?SI\.([\w.]+) = (.*)$/gm)
      .map(([, key = "", value = ""]) => [key, value.trim()]),
  );
}

function isScanImage(tiff: Tiff): boolean {
  return settingsOf(tiff).has("hChannels.channelSave");
}

interface Scan {
  channels: string[];
  slices: number;
  framesPerSlice: number;
  /** Frames after each volume, taken while the objective returns. */
  flyback: number;
  facts: Acquisition;
}

function scanOf(settings: Settings): Scan {
  const number = (key: string): number | undefined => numberFrom(settings.get(key));
  const whole = (value: number | undefined, least: number): number =>
    Math.max(least, Math.trunc(value ?? least));
  const isFast = settings.get("hFastZ.enable") === "true";
  const slices =
    settings.get("hStackManager.enable") === "false"
      ? 1
      : whole(number("hStackManager.actualNumSlices") ?? number("hStackManager.numSlices"), 1);
  const averaged = whole(number("hScan2D.logAverageFactor"), 1);
  const framesPerSlice =
    slices > 1 ? whole((number("hStackManager.framesPerSlice") ?? 1) / averaged, 1) : 1;
  const discards = isFast && slices > 1 && settings.get("hFastZ.discardFlybackFrames") !== "false";
  const volumeRate =
    isFast && framesPerSlice === 1 ? number("hRoiManager.scanVolumeRate") : undefined;
  const rate = slices > 1 ? volumeRate : (number("hRoiManager.scanFrameRate") ?? 0) / averaged;
  const step =
    number("hStackManager.actualStackZStepSize") ?? number("hStackManager.stackZStepSize");
  const isEven = slices > 1 && settings.get("hStackManager.stackDefinition") !== "'arbitrary'";
  return {
    channels: settings.get("hChannels.channelSave")?.match(/\d+/g) ?? ["1"],
    slices,
    framesPerSlice,
    flyback: discards ? whole(number("hFastZ.numDiscardFlybackFrames"), 0) : 0,
    facts: {
      time_interval_s: calibration(1 / (rate ?? 0), "s", "s"),
      z_step_um: isEven ? calibration(Math.abs(step ?? 0), "um", "um") : undefined,
    },
  };
}

/** Undefined for a flyback frame. */
function coordinateOf(
  page: number,
  { channels, slices, framesPerSlice, flyback }: Scan,
  position: number,
): Coordinate | undefined {
  const frame = Math.floor(page / channels.length);
  const perVolume = slices * framesPerSlice + flyback;
  const slice = Math.floor((frame % perVolume) / framesPerSlice);
  const time =
    Math.floor(frame / perVolume) * framesPerSlice + ((frame % perVolume) % framesPerSlice);
  return slice < slices ? { channel: page % channels.length, slice, time, position } : undefined;
}

function* readAcquisition(
  context: ScanContext,
  files: readonly string[],
  position: number,
): ScannedFrames {
  let before = 0;
  let isCountKnown = true;
  for (const [at, file] of files.entries()) {
    const faults = context.damage.length;
    yield* inTiff(context, file, function* (tiff): ScannedFrames {
      const settings = settingsOf(tiff);
      const scan = scanOf(settings);
      // A later file of a plain movie can stand alone. In any other case its frames' coordinates
      // depend on the files before it.
      const isFollower =
        Number(PART.exec(file)?.[2] ?? 1) === at + 1 || (files.length === 1 && scan.slices === 1);
      if (!isFollower || !isCountKnown) {
        context.damaged(
          `${file} goes on from a file that is missing or damaged, so its frames cannot be placed`,
        );
        return;
      }
      context.metadata.ScanImage ??= Object.fromEntries(settings);
      context.learn(scan.facts);
      if (scan.flyback > 0 && at === 0) {
        context.omit(`the flyback frames of ${file}`);
      }
      const planes = planesOf(context, file, tiff, []);
      for (const { index, page, ifd } of planes.each()) {
        const coordinate = coordinateOf(before + index, scan, position);
        if (!coordinate) {
          continue;
        }
        const metadata = { ImageDescription: ifd?.texts(TAG.ImageDescription)[0] };
        yield {
          coordinate,
          ...tiffFrame(file, page),
          channelName: `Channel ${scan.channels[coordinate.channel]}`,
          metadata,
        };
      }
      before += planes.count;
    });
    isCountKnown &&= context.damage.length === faults;
  }
}

function* readScanImage(context: ScanContext): ScannedFrames {
  context.learn({ layout: "ScanImage" });
  // A file that cannot be looked at stays in, so that its damage is reported.
  const files = tiffsIn(context.tree).filter((file) => peekTiff(file, isScanImage) !== false);
  const acquisitions = [
    ...Map.groupBy(files, (file) => PART.exec(file)?.[1] ?? file.replace(/\.\w+$/, "")),
  ];
  if (acquisitions.length > 1) {
    context.warn(`The ${acquisitions.length} ScanImage acquisitions are taken as positions.`);
  }
  for (const [position, [stem, own]] of acquisitions.entries()) {
    if (acquisitions.length > 1) {
      context.label(position, nameIn(context.tree, stem));
    }
    yield* context.calibratedApart(readAcquisition(context, own, position));
  }
}

export const scanImageReader: SourceReader = {
  scan(context) {
    const { axes, pattern } = context.source;
    return axes === undefined && pattern === undefined && anyTiff(context.tree, isScanImage)
      ? readScanImage(context)
      : undefined;
  },
};
