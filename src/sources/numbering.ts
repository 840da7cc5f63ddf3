import { naturalOrder } from "../text/words.ts";

/** Numbers the distinct values from 0, in natural order. */
export function ranks(values: Iterable<string>): Map<string, number> {
  return new Map([...new Set(values)].sort(naturalOrder).map((value, index) => [value, index]));
}

/**
 * Indices for an axis whose values may be numbers: those keep their spacing, counted from `first`
 * or the lowest.
 */
export function indices(values: Iterable<string>, first = 0): Map<string, number> {
  const distinct = [...new Set(values)];
  if (!distinct.every((value) => /^-?\d{0,9}$/.test(value) && value !== "-")) {
    return ranks(distinct);
  }
  const origin = distinct.reduce((lowest, value) => Math.min(lowest, Number(value)), first);
  return new Map(distinct.map((value) => [value, Number(value) - origin]));
}
