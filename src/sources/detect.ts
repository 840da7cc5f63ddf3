// Choosing the reader for a source.
import { dirname } from "node:path";
import { looksLikeOme, parseOme } from "../formats/ome-xml.ts";
import type { Tiff } from "../formats/tiff/file.ts";
import { TAG } from "../formats/tiff/tags.ts";
import { InputError } from "../model/errors.ts";
import { checkSingleAcquisition } from "./acquisitions.ts";
import { readFileSequence } from "./file-sequence.ts";
import { AS_FILE_HINT, kindByName } from "./foreign.ts";
import { readTifFolder, readTifId } from "./imagingdb.ts";
import { isMicroManagerFrame, readMicroManagerFolder } from "./micro-manager-folder.ts";
import { isMicroManagerStack, readMicroManagerStack } from "./micro-manager-stack.ts";
import { findNaming, readNamedFiles } from "./named-files.ts";
import { isNdTiff, readNdTiff } from "./ndtiff.ts";
import { readOmeSets, spansFiles } from "./ome-tiff.ts";
import type { Frames, Reading } from "./reading.ts";

const SAMPLED = 16;

function isPartOfOmeSet(tiff: Tiff): boolean {
  const xml = tiff.first().texts(TAG.ImageDescription).find(looksLikeOme);
  const ome = xml === undefined ? undefined : parseOme(xml);
  return ome !== undefined && (ome.metadataFile !== undefined || spansFiles(ome));
}

function nothingToSplit({ source, survey }: Reading): InputError {
  const foreign = survey.others.find(kindByName);
  const hint = foreign
    ? `${foreign} is ${kindByName(foreign)}; give that file, and ${AS_FILE_HINT}`
    : `For any other file, ${AS_FILE_HINT}`;
  return new InputError(`${source.path} holds no TIFF. ${hint}.`);
}

export function framesOf(reading: Reading): Frames {
  const { format, axes, pattern } = reading.source;
  const { tiffs, others, isFolder, root } = reading.survey;
  const hasCompanion = others.some((file) => /\.companion\.ome$/i.test(file));
  if (tiffs.length === 0 && !hasCompanion) throw nothingToSplit(reading);
  if (format === "tif_folder") return readTifFolder(reading);
  if (format === "tif_id") return readTifId(reading);

  // A stray snapshot or a damaged file may sort first, so a few files from all through the folder are looked at.
  const sample = tiffs.filter((_file, index) => index < 2 || index % Math.ceil(tiffs.length / SAMPLED) === 0);
  const any = (test: (tiff: Tiff) => boolean): boolean => sample.some((file) => reading.peek(file, test));
  const isOfMicroManager = (): boolean =>
    any(isNdTiff) || any(isMicroManagerStack) || (isFolder && tiffs.every(isMicroManagerFrame));
  if (axes !== undefined && tiffs.length > 0) {
    if (!isOfMicroManager()) return readFileSequence(reading);
    reading.warn("Micro-Manager records where each frame belongs, so the axes that are given are not used.");
  }
  if (pattern === undefined) {
    if (format === undefined && !reading.source.committed) checkSingleAcquisition(reading);
    if (any(isNdTiff)) return readNdTiff(reading);
    if (isFolder && tiffs.filter(isMicroManagerFrame).length > tiffs.length / 2) return readMicroManagerFolder(reading);
    if (any(isMicroManagerStack)) {
      const own =
        format === "ome_tiff" && isFolder
          ? tiffs.filter((file) => dirname(file) === root && /\.ome\.tiff?$/i.test(file))
          : [];
      // A file that cannot be looked at stays in, so that its damage is reported.
      const stacks = (own.length > 0 ? own : tiffs).filter(
        (file) => /_MMStack/.test(file) || reading.peek(file, isMicroManagerStack) !== false,
      );
      return readMicroManagerStack(reading, stacks);
    }
    if (hasCompanion || (isFolder && any(isPartOfOmeSet))) return readOmeSets(reading);
  }
  const naming = isFolder || pattern !== undefined ? findNaming(reading) : undefined;
  return naming ? readNamedFiles(reading, naming) : readFileSequence(reading);
}
