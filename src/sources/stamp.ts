import { statPath } from "../system/raw-names.ts";
import { reading } from "./file-tree.ts";

export interface Stamp {
  size: number;
  mtimeMs: number;
  /** Catches a rewrite by a program that puts the modification time back. */
  ctimeMs: number;
}

// A file server's clock can be a little ahead of ours.
const CLOCK_SKEW_MS = 60_000;

export function stampOf(path: string): Stamp {
  const { size, mtimeMs, ctimeMs } = reading(path, () => statPath(path));
  return { size, mtimeMs, ctimeMs };
}

export function isSameStamp(a: Stamp, b: Stamp): boolean {
  return a.size === b.size && a.mtimeMs === b.mtimeMs && a.ctimeMs === b.ctimeMs;
}

/** When a file was last written. A time in the future is from a wrong clock, and may mean now. */
export function writtenAt({ mtimeMs, ctimeMs }: Stamp): number {
  const now = Date.now();
  return Math.min(now, mtimeMs < now + CLOCK_SKEW_MS ? mtimeMs : ctimeMs);
}
