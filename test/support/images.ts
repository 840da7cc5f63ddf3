// Known pixels, and reading them back with decoders that are not ours.
import { createHash } from "node:crypto";
import { PNG } from "pngjs";
import { decode } from "tiff";
import { random } from "../../samples/generator/cells.ts";
import { tiffBytes } from "../../samples/generator/tiff.ts";

export function sha256(bytes) {
  return createHash("sha256").update(bytes).digest("hex");
}

export function bytesOf(pixels) {
  return Buffer.from(pixels.buffer, pixels.byteOffset, pixels.byteLength);
}

/** Bytes that do not compress. */
export function noise(length, seed) {
  return createHash("shake128", { outputLength: length }).update(String(seed)).digest();
}

/** A page for tiffBytes whose pixels depend on the seed. */
export function page(
  seed,
  { width = 23, height = 17, colors = 1, Type = Uint16Array, ...rest } = {},
) {
  const length = width * height * colors;
  const next = random(noise(2, seed).readUInt16LE());
  const pixels = Type.name.startsWith("Float")
    ? Type.from({ length }, () => (next() - 0.5) * 1e4)
    : new Type(Uint8Array.from(noise(length * Type.BYTES_PER_ELEMENT, seed)).buffer);
  return { width, height, colors, pixels, ...rest };
}

export function hashOf({ pixels }) {
  return sha256(bytesOf(pixels));
}

/** A stored or downloaded frame's pixels, little-endian and interleaved. */
export function decodeFrame(file) {
  if (file[0] !== 0x89) {
    return bytesOf(decode(file)[0].data);
  }
  const { data, depth, colorType } = PNG.sync.read(file, { skipRescale: true });
  const kept = { 0: [0], 2: [0, 1, 2], 4: [0, 3], 6: [0, 1, 2, 3] }[colorType];
  return bytesOf(
    (depth === 16 ? Uint16Array : Uint8Array).from(data).filter((_, at) => kept.includes(at % 4)),
  );
}

/** Every coordinate of a grid, as [c, z, t, p], with the channel running fastest. */
export function grid({ c = 1, z = 1, t = 1, p = 1 }) {
  return Array.from({ length: c * z * t * p }, (_, n) => [
    n % c,
    Math.floor(n / c) % z,
    Math.floor(n / c / z) % t,
    Math.floor(n / c / z / t),
  ]);
}

export function nameOf([c, z, t, p], ending = "png") {
  const [C, Z, T, P] = [c, z, t, p].map((index) => String(index).padStart(3, "0"));
  return `im_c${C}_z${Z}_t${T}_p${P}.${ending}`;
}

export const CHANNELS = ["DAPI", "GFP", "Cy5", "Brightfield"];

export function microManagerPage([c, z, t, p], seed, shape, json) {
  const tags = {
    ChannelIndex: c,
    Channel: CHANNELS[c],
    Slice: z,
    FrameIndex: t,
    PositionIndex: p,
    "Exposure-ms": 10 * (c + 1),
    ...json,
  };
  return page(`${seed} ${[c, z, t, p]}`, { ...shape, tags: [[51123, JSON.stringify(tags)]] });
}

export { tiffBytes };
