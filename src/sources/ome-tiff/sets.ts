// A folder of OME-TIFF sets. Those after the first become further positions.

import { looksLikeOme, parseOme } from "../../formats/ome-xml.ts";
import type { Tiff } from "../../formats/tiff/file.ts";
import { TAG } from "../../formats/tiff/tags.ts";
import { statIfThere } from "../../system/raw-names.ts";
import type { FileTree } from "../file-tree.ts";
import type { ScannedFrames, SourceReader } from "../reader.ts";
import type { ScanContext } from "../scan-context.ts";
import { isCompanionName, tiffsIn } from "../tiff/names.ts";
import { anyTiff, peekTiff } from "../tiff/open.ts";
import { omeIn, readOme, spansFiles } from "./ome-tiff.ts";

function isPartOfSet(tiff: Tiff): boolean {
  const xml = tiff.first().texts(TAG.ImageDescription).find(looksLikeOme);
  const ome = xml === undefined ? undefined : parseOme(xml);
  return ome !== undefined && (ome.metadataFile !== undefined || spansFiles(ome));
}

const MOST_FILES_SEARCHED = 2000;

/** One file alone may hold the XML. Among very many files, that XML makes it one of the largest. */
function holdsSet(tree: FileTree): boolean {
  const tiffs = tiffsIn(tree);
  const largest = (): string[] =>
    tiffs
      .map((file) => ({ file, size: statIfThere(file)?.size ?? 0 }))
      .sort((a, b) => b.size - a.size)
      .slice(0, 16)
      .map(({ file }) => file);
  return (
    anyTiff(tree, isPartOfSet) ||
    (tiffs.length > MOST_FILES_SEARCHED ? largest() : tiffs).some((file) =>
      peekTiff(file, isPartOfSet),
    )
  );
}

function* readSets(context: ScanContext): ScannedFrames {
  let position = 0;
  const unrecorded = new Set<string>();
  for (const file of [...context.tree.files.filter(isCompanionName), ...tiffsIn(context.tree)]) {
    if (context.stamps.has(file)) {
      continue;
    }
    const ome = omeIn(context, file);
    if (!ome) {
      unrecorded.add(file);
      continue;
    }
    for (const frame of context.calibratedApart(readOme(context, file, ome, position))) {
      position = Math.max(position, (frame?.coordinate.position ?? 0) + 1);
      unrecorded.delete(frame?.ref.file ?? "");
      yield frame;
    }
  }
  for (const file of unrecorded) {
    context.omit(`${file}, which no OME-XML places`);
  }
}

export const omeTiffReader: SourceReader = {
  scan(context) {
    const { tree, source } = context;
    if (source.pattern !== undefined || (source.axes !== undefined && tiffsIn(tree).length > 0)) {
      return undefined;
    }
    return tree.files.some(isCompanionName) || (tree.isFolder && holdsSet(tree))
      ? readSets(context)
      : undefined;
  },
};
