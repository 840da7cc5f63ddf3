import { addLight, SAMPLE_COLOURS } from "../model/display.ts";
import type { Shape } from "../model/frame.ts";
import { toScreen } from "./camera.ts";
import { make } from "./dom.ts";
import type { Plane } from "./planes.ts";
import type { Scene } from "./scene.ts";

// A part of the frame at one level of detail, with a plane for each channel that is shown.

export class Patch {
  readonly planes: ReadonlyMap<number, Plane>;
  readonly level: number;
  /** Its corner, in the frame's own pixels. */
  readonly x: number;
  readonly y: number;
  readonly #canvas = make("canvas");
  #composed = "";

  constructor(planes: ReadonlyMap<number, Plane>, level: number, x = 0, y = 0) {
    this.planes = planes;
    this.level = level;
    this.x = x;
    this.y = y;
  }

  get #shape(): Pick<Shape, "width" | "height" | "colors"> {
    const [first] = this.planes.values();
    return first?.shape ?? { width: 1, height: 1, colors: 1 };
  }

  #compose(scene: Scene): void {
    const looks = [...this.planes.keys()].map((channel) => ({
      channel,
      window: scene.window(channel),
      colour: scene.colour(channel),
    }));
    if (JSON.stringify(looks) === this.#composed) {
      return;
    }
    this.#composed = JSON.stringify(looks);
    const { width, height, colors } = this.#shape;
    const image = new ImageData(width, height);
    new Uint32Array(image.data.buffer).fill(0xff000000);
    for (const { channel, window, colour } of looks) {
      const values = this.planes.get(channel)?.values ?? [];
      for (const [first, own] of (colors >= 3
        ? SAMPLE_COLOURS.map(([, sample]) => sample)
        : [colour]
      ).entries()) {
        addLight(image.data, 4, { values, first, stride: colors }, window, own);
      }
    }
    Object.assign(this.#canvas, { width, height }).getContext("2d")?.putImageData(image, 0, 0);
  }

  draw(pen: CanvasRenderingContext2D, scene: Scene): void {
    this.#compose(scene);
    const step = 2 ** this.level;
    const { shape } = scene.outline;
    const width = Math.min(this.#shape.width * step, shape.width - this.x);
    const height = Math.min(this.#shape.height * step, shape.height - this.y);
    const [left, top] = toScreen(this.x, this.y);
    const [right, bottom] = toScreen(this.x + width, this.y + height);
    pen.drawImage(
      this.#canvas,
      0,
      0,
      width / step,
      height / step,
      left,
      top,
      right - left,
      bottom - top,
    );
  }

  /** Each channel's samples at a pixel of the frame. Undefined outside this patch. */
  valuesAt(x: number, y: number): Map<number, number[]> | undefined {
    const { width, height, colors } = this.#shape;
    const [column, row] = [(x - this.x) >> this.level, (y - this.y) >> this.level];
    if (column < 0 || row < 0 || column >= width || row >= height) {
      return undefined;
    }
    const at = (row * width + column) * colors;
    return new Map(
      [...this.planes].map(([channel, { values }]) => [
        channel,
        Array.from({ length: colors }, (_, sample) => values[at + sample] ?? 0),
      ]),
    );
  }
}
