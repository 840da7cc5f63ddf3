// Choosing the reader for a source.
import { dirname } from "node:path";
import { looksLikeOme, parseOme } from "../formats/ome-xml.ts";
import type { Tiff } from "../formats/tiff/file.ts";
import { TAG } from "../formats/tiff/tags.ts";
import { InputError } from "../model/errors.ts";
import { checkSingleAcquisition } from "./acquisitions.ts";
import { AS_FILE_HINT, kindByName } from "./foreign.ts";
import { readTifFolder, readTifId } from "./imagingdb/imagingdb.ts";
import { isMicroManagerFrame, readMicroManagerFolder } from "./micro-manager/folder.ts";
import { isNdTiff, readNdTiff } from "./micro-manager/ndtiff.ts";
import { isMicroManagerStack, readMicroManagerStack } from "./micro-manager/stack.ts";
import { findNaming, readNamedFiles } from "./named-files/named-files.ts";
import { readOmeSets, spansFiles } from "./ome-tiff/ome-tiff.ts";
import type { Frames, ScanContext } from "./scan-context.ts";
import { readFileSequence } from "./tiff/file-sequence.ts";

const SAMPLED = 16;

function isPartOfOmeSet(tiff: Tiff): boolean {
  const xml = tiff.first().texts(TAG.ImageDescription).find(looksLikeOme);
  const ome = xml === undefined ? undefined : parseOme(xml);
  return ome !== undefined && (ome.metadataFile !== undefined || spansFiles(ome));
}

function nothingToSplit({ source, tree }: ScanContext): InputError {
  const foreign = tree.others.find(kindByName);
  const hint = foreign
    ? `${foreign} is ${kindByName(foreign)}; give that file, and ${AS_FILE_HINT}`
    : `For any other file, ${AS_FILE_HINT}`;
  return new InputError(`${source.path} holds no TIFF. ${hint}.`);
}

export function framesOf(context: ScanContext): Frames {
  const { format, axes, pattern } = context.source;
  const { tiffs, others, isFolder, root } = context.tree;
  const hasCompanion = others.some((file) => /\.companion\.ome$/i.test(file));
  if (tiffs.length === 0 && !hasCompanion) {
    throw nothingToSplit(context);
  }
  if (format === "tif_folder") {
    return readTifFolder(context);
  }
  if (format === "tif_id") {
    return readTifId(context);
  }

  // A stray snapshot or a damaged file may sort first, so a few files from all through the folder
  // are looked at.
  const sample = tiffs.filter(
    (_file, index) => index < 2 || index % Math.ceil(tiffs.length / SAMPLED) === 0,
  );
  const any = (test: (tiff: Tiff) => boolean): boolean =>
    sample.some((file) => context.peek(file, test));
  const isOfMicroManager = (): boolean =>
    any(isNdTiff) || any(isMicroManagerStack) || (isFolder && tiffs.every(isMicroManagerFrame));
  if (axes !== undefined && tiffs.length > 0) {
    if (!isOfMicroManager()) {
      return readFileSequence(context);
    }
    context.warn(
      "Micro-Manager records where each frame belongs, so the axes that are given are not used.",
    );
  }
  if (pattern === undefined) {
    if (format === undefined && !context.source.committed) {
      checkSingleAcquisition(context);
    }
    if (any(isNdTiff)) {
      return readNdTiff(context);
    }
    if (isFolder && tiffs.filter(isMicroManagerFrame).length > tiffs.length / 2) {
      return readMicroManagerFolder(context);
    }
    if (any(isMicroManagerStack)) {
      const own =
        format === "ome_tiff" && isFolder
          ? tiffs.filter((file) => dirname(file) === root && /\.ome\.tiff?$/i.test(file))
          : [];
      // A file that cannot be looked at stays in, so that its damage is reported.
      const stacks = (own.length > 0 ? own : tiffs).filter(
        (file) => /_MMStack/.test(file) || context.peek(file, isMicroManagerStack) !== false,
      );
      return readMicroManagerStack(context, stacks);
    }
    if (hasCompanion || (isFolder && any(isPartOfOmeSet))) {
      return readOmeSets(context);
    }
  }
  const naming = isFolder || pattern !== undefined ? findNaming(context) : undefined;
  return naming ? readNamedFiles(context, naming) : readFileSequence(context);
}
