// The frames of a derived dataset, as they wait in their stage: a list, and a file for each.

import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import * as v from "valibot";
import { readRange } from "../../formats/bytes.ts";
import { decodeFrame } from "../../formats/stored-frame.ts";
import type { Acquisition } from "../../model/dataset.ts";
import { VaultError } from "../../model/errors.ts";
import { frameName } from "../../model/frame.ts";
import { blank, numbersOf, samplesOf } from "../../model/pixels.ts";
import { COUNT, JSON_OBJECT, NULLABLE_TEXT, SHAPE, validateJson } from "../../model/validate.ts";
import { sha256 } from "../../system/checksum.ts";
import type { PixelDecoder, ScannedFrames, SourceReader } from "../reader.ts";
import { pixelRef } from "../reader.ts";
import type { ScanContext } from "../scan-context.ts";

export const STAGED_FRAME = v.object({
  coordinate: v.object({ channel: COUNT, slice: COUNT, time: COUNT, position: COUNT }),
  channelName: NULLABLE_TEXT,
  shape: SHAPE,
  /** Of its file. */
  sha256: v.string(),
  metadata: JSON_OBJECT,
});
export type StagedFrame = v.InferOutput<typeof STAGED_FRAME>;

const FRAME_LIST = v.object({ facts: JSON_OBJECT, shape: SHAPE, frames: v.array(STAGED_FRAME) });

export function stagedName({
  coordinate,
  shape,
}: Pick<StagedFrame, "coordinate" | "shape">): string {
  return frameName(coordinate, shape);
}

const decoder: PixelDecoder<string> = {
  format: "derived",
  version: 1,
  locator: v.string(),
  // `read` would decode into the memory that the encoder is using.
  async readAsync({ file, locator, shape }, open) {
    const bytes = open(file);
    const content = readRange(bytes, 0, bytes.size);
    if (sha256(content) !== locator) {
      throw new VaultError(
        `${file} has changed since it was computed. Cancel its upload, and derive it again.`,
      );
    }
    const image = decodeFrame(content);
    if (image.shape.type === shape.type) {
      return Buffer.from(image.pixels);
    }
    // Labels take the widest type among their frames.
    const { pixels } = blank(shape);
    (samplesOf(pixels, shape.type) as Uint32Array).set(numbersOf(image));
    return pixels;
  },
  ranges: () => [],
  isCompressed: () => true,
};

function* stagedFrames(context: ScanContext): ScannedFrames {
  const { path } = context.source;
  context.use(path);
  const { facts, shape, frames } = validateJson(
    FRAME_LIST,
    readFileSync(path, "utf8"),
    (fault) => new VaultError(`${path} is damaged: ${fault}.`),
  );
  const { positions = [], channel_colors = [], ...rest } = facts as Acquisition;
  context.learn(rest);
  for (const { index, label, well } of positions) {
    context.label(index, label, well);
  }
  for (const { index, color } of channel_colors) {
    context.colour(index, color);
  }
  for (const frame of frames) {
    const file = join(dirname(path), stagedName(frame));
    const { coordinate, channelName, metadata } = frame;
    context.use(file);
    yield { coordinate, channelName, metadata, shape, ref: pixelRef(decoder, file, frame.sha256) };
  }
}

export const derivedReader: SourceReader = {
  scan: (context) => (context.source.derived ? stagedFrames(context) : undefined),
  decoder,
};
