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
  colours?: readonly (string | undefined)[];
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
  files: string[];
  /**
   * "weak" names could also be those of thumbnails or results inside another acquisition, and
   * "generic" ones say nothing at all.
   */
  evidence: "strong" | "weak" | "generic";
  /** The instrument made the folder for it, so what else lies there belongs to it too. */
  ownsFolder?: boolean;
  /** The folder in which the reader can take it and the others of its layout as one dataset. */
  sharedFolder?: string;
}

/** Where acquisitions are looked for, and how closely. */
export interface Search {
  root: string;
  /** Otherwise a format is known only by its names. */
  mayOpen: boolean;
  /** Whether a TIFF that no format has marked as its own is sorted by its name. */
  mayGuess(file: string): boolean;
  /** Which of one folder's plain TIFFs and OME companions belong together. By default all do. */
  groupTiffs?(files: string[]): string[][];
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
  /** In a source that also has TIFFs its files are only originals, as in a folder of exports. */
  yieldsToTiffs?: boolean;
  /** The acquisitions of this format among the files that no earlier reader has taken. */
  find?(files: readonly string[], search: Search): FoundAcquisition[];
  /** The source's frames, or undefined if it is not of this format. */
  scan(context: ScanContext): ScannedFrames | undefined;
  decoder?: PixelDecoder;
}

/** One acquisition for each folder that `folderOf` gives, of a format that makes its own folders. */
export function inOwnFolders(
  layout: string,
  files: readonly string[],
  folderOf: (file: string) => string,
): FoundAcquisition[] {
  const found = { layout, evidence: "strong", ownsFolder: true } as const;
  return [...Map.groupBy(files, folderOf)].map(([path, own]) => ({ ...found, path, files: own }));
}

export function pixelRef<Locator>(
  { format, version }: PixelDecoder<Locator>,
  file: string,
  locator: Locator,
): PixelRef {
  return { format, version, file, locator };
}
