// Labels as outlines. They are traced on the screen's pixels, so they are thin at any zoom.
import { canvas, toFrame } from "./camera.ts";
import { make } from "./dom.ts";
import type { Plane } from "./planes.ts";

/** As ImageData holds them: alpha, blue, green, red. */
const LINE = 0xff4ad5ff;
const PICKED_LINE = 0xffffffff;
const PICKED_FILL = 0x38ffffff;

const layer = make("canvas");

export function drawOutlines(
  pen: CanvasRenderingContext2D,
  { shape, values }: Plane,
  level: number,
  picked: number,
): void {
  const { clientWidth: width, clientHeight: height } = canvas;
  if (height === 0) {
    return;
  }
  // With one more on each side, and -1 beyond the frame.
  const sources = (size: number, axis: 0 | 1, most: number): Int32Array =>
    Int32Array.from({ length: size + 2 }, (_, at) => {
      const index = Math.floor(toFrame(at - 0.5, at - 0.5)[axis] / 2 ** level);
      return index >= 0 && index < most ? index : -1;
    });
  const columns = sources(width, 0, shape.width);
  const rows = sources(height, 1, shape.height);
  const labelAt = (x: number, y: number): number => {
    const column = columns[x + 1] as number;
    const row = rows[y + 1] as number;
    return column < 0 || row < 0 ? 0 : (values[row * shape.width + column] as number);
  };

  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const label = labelAt(x, y);
      if (label === 0) {
        continue;
      }
      const isEdge =
        labelAt(x - 1, y) !== label ||
        labelAt(x + 1, y) !== label ||
        labelAt(x, y - 1) !== label ||
        labelAt(x, y + 1) !== label;
      if (label === picked) {
        pixels[y * width + x] = isEdge ? PICKED_LINE : PICKED_FILL;
      } else if (isEdge) {
        pixels[y * width + x] = LINE;
      }
    }
  }
  Object.assign(layer, { width, height }).getContext("2d")?.putImageData(image, 0, 0);
  pen.imageSmoothingEnabled = false;
  pen.drawImage(layer, 0, 0);
}
