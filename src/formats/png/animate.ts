// upng-js gives each frame only the room of the first one's pixels, and cuts off what does not fit.
// Small noisy frames need more for their chunks, so the first is handed over with room to spare.
const SPARE_PIXELS = 256;

/** An animated PNG that loops. Each frame has three bytes a pixel. */
export async function encodeAnimation(
  frames: readonly Uint8ClampedArray[],
  width: number,
  height: number,
  delayMs: number,
): Promise<Buffer> {
  const { default: UPNG } = await import("upng-js");
  const opaque = frames.map((rgb, index) => {
    const rgba = new Uint8Array(
      4 *
        (width * height +
          (index === 0 ? SPARE_PIXELS + height + Math.ceil((width * height) / 100) : 0)),
    ).fill(255);
    for (let from = 0, to = 0; from < rgb.length; from += 3, to += 4) {
      rgba[to] = rgb[from] as number;
      rgba[to + 1] = rgb[from + 1] as number;
      rgba[to + 2] = rgb[from + 2] as number;
    }
    return rgba.buffer;
  });
  return Buffer.from(
    UPNG.encode(
      opaque,
      width,
      height,
      0,
      frames.map(() => delayMs),
      true,
    ),
  );
}
