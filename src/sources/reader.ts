// What a format has to provide. readers.ts lists those that do.
import type { GenericSchema } from "valibot";
import type { Bytes } from "../formats/bytes.ts";
import type { Acquisition } from "../model/dataset.ts";
import type { Axis, Coordinate, Shape } from "../model/frame.ts";
import type { JsonObject } from "../model/json.ts";
import type { PixelRef, SourceFrame } from "../model/pixel-ref.ts";
import type { FrameRange } from "../model/recipe.ts";
import type { ScanContext } from "./scan-context.ts";

export interface ScannedFrame extends SourceFrame {
  coordinate: Coordinate;
  channelName: string | null;
  metadata: JsonObject;
  /** Frames of one series and one shape make a dataset. */
  series?: Series;
  /** The axis whose index is only the number of the frame's page. */
  counted?: Axis;
}

/** What holds for some of a source's frames alone. The rest comes from the ScanContext. */
export interface Series {
  name?: string;
  facts: Acquisition;
  labels?: Map<number, PositionLabel>;
  colours?: Map<number, string>;
  metadata?: JsonObject;
}

export interface PositionLabel {
  label: string;
  well?: string;
}

/** A reader yields undefined during long work without a frame, so that signals are heard. */
export type ScannedFrames = Generator<ScannedFrame | undefined, void>;

export interface FoundAcquisition {
  /** The folder or the file to upload. */
  path: string;
  layout: string;
  files: readonly string[];
  /**
   * "weak" names could also be those of thumbnails or results inside another acquisition, and
   * "generic" ones say nothing at all.
   */
  evidence: "strong" | "weak" | "generic";
}

export interface LocatedFrame<Locator> {
  file: string;
  locator: Locator;
  shape: Shape;
}

/** Reads the pixels behind one kind of PixelRef. It runs on the worker threads. */
export interface PixelDecoder<Locator = unknown> {
  format: string;
  /** Raise it when the locator changes its meaning, and keep a decoder for the earlier one. */
  version: number;
  locator: GenericSchema<unknown, Locator>;
  /** Fills `pixels` with rows from the top, samples interleaved, little-endian. */
  read?(frame: LocatedFrame<Locator>, pixels: Buffer, open: (file: string) => Bytes): void;
  /**
   * Where the frame's pixels lie uncompressed, so that they are not stored a second time with the
   * original file. With none the archive is still right, only larger.
   */
  ranges(frame: LocatedFrame<Locator>): FrameRange[];
  /** In place of `read`, for a frame whose codec cannot answer at once. Undefined for any other. */
  readAsync?(
    frame: LocatedFrame<Locator>,
    open: (file: string) => Bytes,
  ): Promise<Buffer> | undefined;
  /** Whether damage shows only when the pixels are decoded. */
  isCompressed(locator: Locator): boolean;
}

export interface SourceReader {
  /** Set for a format whose acquisitions are one file each, and are named so. */
  fileName?: RegExp;
  /**
   * The separate acquisitions of this format among files that no earlier reader has found to be its
   * own.
   */
  find?(files: readonly string[], context: ScanContext): FoundAcquisition[];
  /** The source's frames, or undefined if it is not of this format. */
  scan(context: ScanContext): ScannedFrames | undefined;
  decoder?: PixelDecoder;
}

export function pixelRef<Locator>(
  { format, version }: PixelDecoder<Locator>,
  file: string,
  locator: Locator,
): PixelRef {
  return { format, version, file, locator };
}
