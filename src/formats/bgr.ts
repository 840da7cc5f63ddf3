import type { Image } from "../model/frame.ts";
import { pixelBytes } from "../model/frame.ts";

/** imagingDB stores colour frames with red and blue swapped. */
export function swapRedAndBlue({ shape, pixels }: Image): void {
  const step = pixelBytes(shape);
  const size = step / shape.colors;
  for (let pixel = 0; pixel < pixels.length; pixel += step) {
    for (let red = pixel; red < pixel + size; red++) {
      const blue = pixels[red + 2 * size] as number;
      pixels[red + 2 * size] = pixels[red] as number;
      pixels[red] = blue;
    }
  }
}
