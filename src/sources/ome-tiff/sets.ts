// A folder of OME-TIFF sets. Those after the first become further positions.

import { looksLikeOme, parseOme } from "../../formats/ome-xml.ts";
import type { Tiff } from "../../formats/tiff/file.ts";
import { TAG } from "../../formats/tiff/tags.ts";
import type { ScannedFrames, SourceReader } from "../reader.ts";
import type { ScanContext } from "../scan-context.ts";
import { isCompanionName, tiffsIn } from "../tiff/names.ts";
import { anyTiff } from "../tiff/open.ts";
import { omeIn, readOme, spansFiles } from "./ome-tiff.ts";

function isPartOfSet(tiff: Tiff): boolean {
  const xml = tiff.first().texts(TAG.ImageDescription).find(looksLikeOme);
  const ome = xml === undefined ? undefined : parseOme(xml);
  return ome !== undefined && (ome.metadataFile !== undefined || spansFiles(ome));
}

function* readSets(context: ScanContext): ScannedFrames {
  let position = 0;
  for (const file of [...context.tree.files.filter(isCompanionName), ...tiffsIn(context.tree)]) {
    if (context.stamps.has(file)) {
      continue;
    }
    const ome = omeIn(context, file);
    if (!ome) {
      context.omit(`${file}, which no OME-XML places`);
      continue;
    }
    for (const frame of readOme(context, file, ome, position)) {
      position = Math.max(position, (frame?.coordinate.position ?? 0) + 1);
      yield frame;
    }
  }
}

export const omeTiffReader: SourceReader = {
  scan(context) {
    const { tree, source } = context;
    if (source.pattern !== undefined || (source.axes !== undefined && tiffsIn(tree).length > 0)) {
      return undefined;
    }
    return tree.files.some(isCompanionName) || (tree.isFolder && anyTiff(tree, isPartOfSet))
      ? readSets(context)
      : undefined;
  },
};
