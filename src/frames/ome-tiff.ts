import { omeType, omeXml } from "../formats/ome-xml-write.ts";
import { needsBigTiff, stackBytes, tiffStack } from "../formats/tiff/stack.ts";
import { InputError } from "../model/errors.ts";
import type { Coordinate, Shape } from "../model/frame.ts";
import { describeCoordinate } from "../model/frame.ts";
import type { ImageLayout } from "../model/outline.ts";
import type { DatasetView } from "./dataset-view.ts";
import { PAGE_ORDER } from "./order.ts";
import { planeFacts } from "./plane-facts.ts";

export function checkOmeType({ type }: Shape): void {
  if (!omeType(type)) {
    throw new InputError(`OME-TIFF cannot hold ${type}. Export to .zarr or .npy.`);
  }
}

/** Each piece is good until the next is taken. */
export async function omeTiffOf(
  view: DatasetView,
  missing: readonly Coordinate[],
  { bigTiff = false, planes }: { bigTiff?: boolean; planes?: ImageLayout["planes"] } = {},
): Promise<{ length: number; content(): AsyncIterable<Buffer> }> {
  const { outline } = view;
  checkOmeType(outline.shape);
  const coordinates = view.coordinates(PAGE_ORDER);
  // Readers differ on planes that have no page, so a missing frame gets one, and the description
  // says so.
  const gaps =
    missing.length > 0 &&
    `Not recorded, and filled with zeros: ${missing.map(describeCoordinate).join("; ")}.`;
  const description = [outline.description, ...view.remarks, gaps].filter(Boolean).join("\n");
  const xml = omeXml(
    { ...outline, description, planes: planes ?? (await planeFacts(view.reader, coordinates)) },
    true,
  );
  const big = bigTiff || needsBigTiff(outline.shape, coordinates.length, xml);
  return {
    length: stackBytes(outline.shape, coordinates.length, big, xml),
    content: () =>
      tiffStack(view.stream("export", coordinates, { borrow: true }), coordinates.length, big, xml),
  };
}
