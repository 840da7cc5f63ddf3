// How channels are shown. The server, the previews and the web page all go by this.

export type Window = [low: number, high: number];

const BY_NAME: readonly (readonly [RegExp, string])[] = [
  [/dapi|hoechst|bfp|blue|405/i, "3D7BFF"],
  [/cfp|cyan|445/i, "00FFFF"],
  [/yfp|venus|yellow|514/i, "FFFF00"],
  [/gfp|fitc|green|488/i, "00FF00"],
  [/cy5|far.?red|6[34]\d/i, "FF00FF"],
  [/rfp|cherry|tomato|tritc|cy3|red|5[5-9]\d/i, "FF3030"],
  [/^(bf|tl|ph)$|bright|phase|dic\b|trans/i, "FFFFFF"],
];
const IN_TURN = ["00FF00", "FF00FF", "00FFFF", "FFFF00", "FF3030", "3D7BFF", "FF8000", "FFFFFF"];
export const SAMPLE_COLOURS = [
  ["red", "FF0000"],
  ["green", "00FF00"],
  ["blue", "0000FF"],
] as const;
/** Of the parts in which the page fetches a large frame. */
export const TILE_SIDE = 1024;
const MOST_SAMPLES = 50_000;

/**
 * RRGGBB for each channel: the recorded one, that of its dye where the name tells, and else one
 * that is still free.
 */
export function channelColours(
  names: readonly (string | null)[],
  recorded: readonly (string | undefined)[] = [],
): string[] {
  if (names.length === 1) {
    return [recorded[0] ?? "FFFFFF"];
  }
  const named = names.map(
    (name, at) => recorded[at] ?? BY_NAME.find(([pattern]) => pattern.test(name ?? ""))?.[1],
  );
  const free = IN_TURN.filter((colour) => !named.includes(colour));
  return named.map((colour, index) =>
    colour && (recorded[index] || named.indexOf(colour) === index)
      ? colour
      : (free.shift() ?? IN_TURN[index % IN_TURN.length] ?? ""),
  );
}

export function rgbOf(colour: string): [number, number, number] {
  return [0, 2, 4].map((at) => Number.parseInt(colour.slice(at, at + 2), 16)) as [
    number,
    number,
    number,
  ];
}

export function colourFrom(red: number, green: number, blue: number): string {
  return [red, green, blue]
    .map((value) => (value & 255).toString(16).padStart(2, "0"))
    .join("")
    .toUpperCase();
}

/** A sorted sample of the finite values. */
export function sortedSample(planes: readonly ArrayLike<number>[]): Float64Array {
  const total = planes.reduce((sum, plane) => sum + plane.length, 0);
  // No multiple of 2 or 3, so that it falls on every column and colour in turn.
  const stride = 6 * Math.floor(total / MOST_SAMPLES / 6) + 1;
  const taken: number[] = [];
  for (const plane of planes) {
    for (let at = 0; at < plane.length; at += stride) {
      if (Number.isFinite(plane[at])) {
        taken.push(plane[at] as number);
      }
    }
  }
  return Float64Array.from(taken).sort();
}

/** Leaves out the darkest and brightest thousandth, where dead and hot pixels lie. */
export function autoWindow(sorted: Float64Array): Window {
  const at = (share: number): number => sorted[Math.round(share * (sorted.length - 1))] ?? 0;
  const [low, high] = at(0.999) > at(0.001) ? [at(0.001), at(0.999)] : [at(0), at(1)];
  return high > low ? [low, high] : [Math.min(0, low), Math.max(high, Math.min(0, low) + 1)];
}

/**
 * Adds one channel's light to an image of `depth` bytes a pixel. It takes every `stride`th value
 * from `first` on.
 */
export function addLight(
  image: Uint8ClampedArray,
  depth: number,
  { values, first = 0, stride = 1 }: { values: ArrayLike<number>; first?: number; stride?: number },
  [low, high]: Window,
  colour: string,
): void {
  const [red, green, blue] = rgbOf(colour);
  for (let at = first, to = 0; at < values.length; at += stride, to += depth) {
    const level = Math.min(1, ((values[at] as number) - low) / (high - low));
    if (!(level > 0)) {
      continue;
    }
    image[to] = (image[to] as number) + level * red;
    image[to + 1] = (image[to + 1] as number) + level * green;
    image[to + 2] = (image[to + 2] as number) + level * blue;
  }
}

/**
 * The longest round length that fits `room` pixels of the display, each of which shows `perPixel`
 * of the frame's.
 */
export function scaleBar(
  room: number,
  perPixel: number,
  pixelSizeUm: number | undefined,
): { pixels: number; label: string } {
  const unit = perPixel * (pixelSizeUm ?? 1);
  const power = 10 ** Math.floor(Math.log10(room * unit));
  const length = ([5, 2].find((digit) => digit * power <= room * unit) ?? 1) * power;
  const [amount, name] = !pixelSizeUm
    ? [length, "px"]
    : length >= 1000
      ? [length / 1000, "mm"]
      : length < 1
        ? [length * 1000, "nm"]
        : [length, "µm"];
  return { pixels: length / unit, label: `${Number(amount.toPrecision(3))} ${name}` };
}
