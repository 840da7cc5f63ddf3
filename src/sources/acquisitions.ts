// Telling a folder that is one acquisition from a folder that holds several.

import { basename, dirname, join, sep } from "node:path";
import { InputError } from "../model/errors.ts";
import { isMicroManagerFrame } from "./micro-manager-folder.ts";
import { NAME_PATTERNS } from "./name-patterns.ts";
import { isNdTiff } from "./ndtiff.ts";
import type { Reading } from "./reading.ts";
import { nameIn } from "./survey.ts";

// Subfolders that instruments make inside one acquisition.
const PART =
  /^((TimePoint|ZStep|Well|Pos|Site|Field|Channel|ch|[twzsp])[_ -]?\d+|(Well[_ -]?)?A?[A-Z]\d{1,3}|r\d+c\d+|Full resolution|Downsampled_x\d+)$/i;
const OTHER_TIFFS = "TIFF files";

interface Found {
  folder: string;
  layout: string;
  /** Tells apart acquisitions that share a folder. */
  prefix?: string;
}

function ownFolder({ survey }: Reading, file: string): string {
  let folder = dirname(file);
  while (folder !== survey.root && PART.test(basename(folder))) folder = dirname(folder);
  return folder;
}

function identify(reading: Reading, file: string, isNdTiffFolder: boolean): Found {
  const folder = ownFolder(reading, file);
  const name = basename(file);
  if (name.includes("_MMStack"))
    return { folder: dirname(file), layout: "Micro-Manager stack", prefix: name.split("_MMStack")[0] };
  if (isNdTiffFolder) return { folder, layout: "NDTiff" };
  // Each position has a folder, which is named after its label.
  if (isMicroManagerFrame(file))
    return {
      folder: dirname(file) === reading.survey.root ? folder : dirname(dirname(file)),
      layout: "Micro-Manager folder",
    };
  const stem = nameIn(reading.survey, file).replace(/(\.ome)?\.\w+$/i, "");
  const layout = NAME_PATTERNS.find(({ pattern }) => pattern.test(stem))?.layout;
  return { folder, layout: layout?.endsWith("plate") ? layout : OTHER_TIFFS };
}

function isInside(folder: string, top: string): boolean {
  return folder === top || folder.startsWith(top + sep);
}

function findAcquisitions(reading: Reading): Found[] {
  const found = new Map<string, Found>();
  for (const files of Map.groupBy(reading.survey.tiffs, (file) => dirname(file)).values()) {
    const unnamed = files.filter((file) => !file.includes("_MMStack"));
    const isNdTiffFolder = unnamed.slice(0, 2).some((file) => reading.peek(file, isNdTiff));
    for (const file of files) {
      const each = identify(reading, file, isNdTiffFolder);
      found.set(JSON.stringify(each), each);
    }
  }
  const known = [...found.values()].filter(({ layout }) => layout !== OTHER_TIFFS);
  // TIFFs inside an acquisition or above it are its thumbnails, snapshots and results.
  const isApart = ({ folder }: Found): boolean =>
    !known.some((other) => isInside(folder, other.folder) || isInside(other.folder, folder));
  return known.length === 0 ? [] : [...found.values()].filter((each) => known.includes(each) || isApart(each));
}

/** Storing one of several acquisitions as the folder's dataset would look like storing the folder. */
export function checkSingleAcquisition(reading: Reading): void {
  const found = reading.survey.isFolder ? findAcquisitions(reading) : [];
  if (found.length < 2) return;
  const lines = found.map(
    ({ folder, layout, prefix }) => `\n  ${prefix ? join(folder, `${prefix}_MMStack*`) : folder} (${layout})`,
  );
  throw new InputError(
    `${reading.source.path} holds ${found.length} acquisitions. Upload each from a folder of its own:${lines.join("")}`,
  );
}
