import type { Derivation } from "./derivation.ts";
import type { JsonObject } from "./json.ts";

export const FRAMES_FORMATS = ["ome_tiff", "tif_folder", "tif_id"] as const;
export const NAME_PARSERS = ["parse_idx_from_name", "parse_sms_name", "parse_ml_name"] as const;

/** How to read a source. With none of these, the layout is detected. */
export interface SourceOptions {
  /** Store the file or the folder as it is, without splitting it. */
  asFile?: boolean;
  /** One of imagingDB's formats. */
  format?: (typeof FRAMES_FORMATS)[number];
  nameParser?: (typeof NAME_PARSERS)[number];
  /** A JSON schema for each frame's tags. */
  schema?: JsonObject;
  positions?: number[];
  /** What the pages or files of a plain stack run along, slowest first: `t`, or `t,z=5,c=2`. */
  axes?: string;
  /** A regular expression for file names, with named groups. */
  pattern?: string;
  /** Store the whole frames of a damaged source. */
  salvage?: boolean;
  /** Store the frames alone. */
  noOriginals?: boolean;
}

export interface Source extends SourceOptions {
  /** Absolute. */
  path: string;
  /** As the user wrote it, which is what imagingDB records. */
  givenPath: string;
  /**
   * Only these of a folder's files and empty folders belong to it, by their names below it with `/`.
   */
  members?: string[];
  /** Which of its series to store. The first, by default. */
  series?: number;
  /**
   * It is read again for a dataset that was made from it, so what an upload would refuse today does
   * not matter.
   */
  committed?: boolean;
  /** Set where the source is our own result, which waits in a stage for its upload. */
  derived?: Derivation;
}
