// PerkinElmer's and Akoya's QPTIFF, whose pages each say in XML what they are.

import type { Ifd } from "../../formats/tiff/file.ts";
import { TAG } from "../../formats/tiff/tags.ts";
import { parseXml, textAt } from "../../formats/xml.ts";
import { colourFrom } from "../../model/display.ts";

function property(ifd: Ifd, name: string): string | undefined {
  const descriptions = ifd.texts(TAG.ImageDescription);
  const [xml = ""] = descriptions;
  return isQptiff(descriptions) ? textAt(parseXml(xml, ["ScanProfile"]), name) : undefined;
}

export function isQptiff(descriptions: readonly string[]): boolean {
  return descriptions[0]?.includes("<PerkinElmer-QPI-ImageDescription") ?? false;
}

/** A thumbnail, a pyramid level, or a picture of the slide or its label. */
export function isQptiffSideImage(ifd: Ifd): boolean {
  return (property(ifd, "ImageType") ?? "FullResolution") !== "FullResolution";
}

export function qptiffChannel(ifd: Ifd): { name?: string; colour?: string } {
  const [red, green, blue] = property(ifd, "Color")?.split(",").map(Number) ?? [];
  return {
    name: property(ifd, "Name"),
    colour: blue === undefined ? undefined : colourFrom(red ?? 0, green ?? 0, blue),
  };
}
