// How a derived dataset was made.
import { InputError } from "./errors.ts";

export const DERIVATION_KINDS = [
  "labels",
  "images",
  "objects",
  "illumination",
  "alignment",
] as const;
export type DerivationKind = (typeof DERIVATION_KINDS)[number];

export interface Derivation {
  kind: DerivationKind;
  /** With the kind, it tells the dataset from its parent's other children. */
  name: string;
  /** Equal for two derivations that do the same work. */
  key: string;
  /** The datasets that were read, by the part that each played. */
  inputs: { frames: string; labels?: string; illumination?: string; reference?: string };
  /** The indices of the frames that were read, and the part of each. */
  selection: {
    channels?: number[];
    slices?: number[];
    times?: number[];
    positions?: number[];
    crop?: { x: number; y: number; width: number; height: number };
  };
  /** A record for people. Nothing ever runs it. */
  command: string[];
  /** framevault's, and the SHA-256 of each file that a program's command line names. */
  versions: Record<string, string>;
  /** In words, such as how masks were matched to frames. */
  method?: string;
  /** The earlier dataset of this kind and name. */
  replaces?: string;
}

/** The reference's pixel (x, y) lies at (x + dx, y + dy). */
export interface Shift {
  dx: number;
  dy: number;
}

/** A name becomes a folder in an OME-Zarr, on any system. */
export function isDerivedName(name: string): boolean {
  return (
    /^[\p{L}\p{N}][\p{L}\p{N}_-]{0,63}$/u.test(name) &&
    !/^(con|prn|aux|nul|(com|lpt)\d)$/i.test(name)
  );
}

export function checkDerivedName(given: string): string {
  const name = given.normalize("NFC");
  if (!isDerivedName(name)) {
    throw new InputError(
      `"${given}" cannot name a derived dataset. Use up to 64 letters, digits, hyphens and underscores that any system takes as a folder's name.`,
    );
  }
  return name;
}
