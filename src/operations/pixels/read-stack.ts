import type { Stack, StackOptions } from "../../api.d.ts";
import type { Vault } from "../../archive/vault.ts";
import { openAdjusted } from "../../frames/adjust.ts";
import { InputError } from "../../model/errors.ts";
import { frameBytes } from "../../model/frame.ts";
import { product } from "../../model/numbers.ts";
import { samplesOf, scatter } from "../../model/pixels.ts";
import { byteSize } from "../../text/words.ts";
import { checkOrder, dimensionsOf } from "./dimensions.ts";

const DEFAULT_MOST_BYTES = 4 * 2 ** 30;

export async function readStack(vault: Vault, id: string, options: StackOptions): Promise<Stack> {
  const { maxBytes = DEFAULT_MOST_BYTES, allowMissing = false } = options;
  const order = checkOrder(options.order);
  const view = await openAdjusted(vault, id, options);
  const { shape } = view.outline;
  const size = view.coordinates().length * frameBytes(shape);
  if (size > maxBytes) {
    throw new InputError(
      `The stack would take ${byteSize(size)}. Narrow the selection, raise maxBytes, or use frames().`,
    );
  }
  const missing = view.missing(allowMissing, "allowMissing");
  const dimensions = dimensionsOf(view, order);
  const sizes = dimensions.map(({ indices }) => indices.length);
  const strides = new Map(dimensions.map(({ name }, at) => [name, product(sizes.slice(at + 1))]));
  const strideOf = (name: "x" | "y" | "color"): number => strides.get(name) ?? 0;
  const bytes = new Uint8Array(size);
  let at = 0;
  for await (const frame of view.stream("read", view.coordinates(), { borrow: true })) {
    if (order === "PTCZYX") {
      bytes.set(frame.pixels, at++ * frame.pixels.length);
    } else {
      const start = dimensions.reduce(
        (sum, { name, indices }) =>
          name in frame.coordinate
            ? sum + indices.indexOf(frame.coordinate[name as "time"]) * (strides.get(name) ?? 0)
            : sum,
        0,
      );
      scatter(frame, bytes, start, {
        x: strideOf("x"),
        y: strideOf("y"),
        color: strideOf("color"),
      });
    }
  }
  return {
    data: samplesOf(bytes, shape.type),
    type: shape.type,
    shape: sizes,
    dimensions,
    missing,
    ...(options.correct && { corrected: true }),
  };
}
