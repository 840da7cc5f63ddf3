// How a derived dataset was made.
import type { InferOutput } from "valibot";
import { InputError } from "./errors.ts";
import type { DERIVATION } from "./validate.ts";

export const DERIVATION_KINDS = [
  "labels",
  "images",
  "objects",
  "illumination",
  "alignment",
] as const;
export type DerivationKind = (typeof DERIVATION_KINDS)[number];

export type Derivation = InferOutput<typeof DERIVATION>;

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
