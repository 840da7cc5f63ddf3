// A feature's values as colours, from dark blue to yellow.

const STOPS = ["#3b2a80", "#2a788e", "#5ec962", "#fde725"];

export const GRADIENT = `linear-gradient(to right in oklab, ${STOPS})`;

export function rangeOf(values: ReadonlyMap<string, number>): [number, number] {
  return [Math.min(...values.values()), Math.max(...values.values())];
}

export function heatColours(values: ReadonlyMap<string, number>): Map<string, string> {
  const [low, high] = rangeOf(values);
  const colourOf = (value: number): string => {
    const position = (STOPS.length - 1) * (high > low ? (value - low) / (high - low) : 0.5);
    const stop = Math.min(STOPS.length - 2, Math.floor(position));
    return `color-mix(in oklab, ${STOPS[stop]}, ${STOPS[stop + 1]} ${Math.round(100 * (position - stop))}%)`;
  };
  return new Map([...values].map(([well, value]) => [well, colourOf(value)]));
}
