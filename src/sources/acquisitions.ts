// Telling a folder that is one acquisition from a folder that holds several.

import { basename, dirname, join, sep } from "node:path";
import { InputError } from "../model/errors.ts";
import { naturalOrder } from "../text/words.ts";
import { nameIn } from "./file-tree.ts";
import { isMicroManagerFrame } from "./micro-manager/folder.ts";
import { isNdTiff } from "./micro-manager/ndtiff.ts";
import { NAME_PATTERNS } from "./named-files/patterns.ts";
import type { ScanContext } from "./scan-context.ts";

// Subfolders that instruments make inside one acquisition.
const PART =
  /^((TimePoint|ZStep|Well|Pos|Site|Field|Channel|ch|[twzsp])[_ -]?\d+|(Well[_ -]?)?A?[A-Z]\d{1,3}|r\d+c\d+|Full resolution|Downsampled_x\d+)$/i;
const OTHER_TIFFS = "TIFF files";

interface Found {
  folder: string;
  layout: string;
  /** Tells apart acquisitions that share a folder. */
  prefix?: string;
  /**
   * The names could also be those of thumbnails, snapshots or results that belong to another
   * acquisition.
   */
  weak?: boolean;
}

function ownFolder({ tree }: ScanContext, file: string): string {
  let folder = dirname(file);
  while (folder !== tree.root && PART.test(basename(folder))) {
    folder = dirname(folder);
  }
  return folder;
}

function isInside(folder: string, top: string): boolean {
  return folder === top || folder.startsWith(top + sep);
}

function microManagerAcquisitionOf(
  context: ScanContext,
  file: string,
  isNdTiffFolder: boolean,
): Found | undefined {
  const folder = ownFolder(context, file);
  const name = basename(file);
  if (name.includes("_MMStack")) {
    return {
      folder: dirname(file),
      layout: "Micro-Manager stack",
      prefix: `${name.split("_MMStack")[0]}_MMStack`,
    };
  }
  if (isNdTiffFolder) {
    return { folder, layout: "NDTiff" };
  }
  if (!isMicroManagerFrame(file)) {
    return undefined;
  }
  // Each position has a folder, which is named after its label.
  return {
    folder: dirname(file) === context.tree.root ? folder : dirname(dirname(file)),
    layout: "Micro-Manager folder",
  };
}

/**
 * A plate may be spread over folders, by channel or by row. Two plates differ in name, or repeat a
 * well.
 */
function namedAcquisitions(context: ScanContext, files: readonly string[]): Found[] {
  const named = files.map((file) => {
    const stem = nameIn(context.tree, file).replace(/(\.ome)?\.\w+$/i, "");
    const match = NAME_PATTERNS.find(({ pattern }) => pattern.test(stem));
    return {
      folder: ownFolder(context, file),
      layout: match?.layout ?? OTHER_TIFFS,
      groups: match?.pattern.exec(stem)?.groups,
    };
  });
  return [...Map.groupBy(named, ({ layout }) => layout)].flatMap(([layout, members]) => {
    const folders = [...new Set(members.map(({ folder }) => folder))];
    if (!layout.endsWith("plate")) {
      return folders.map((folder) => ({ folder, layout, weak: true }));
    }
    const distinct = (key: (member: (typeof members)[number]) => unknown): number =>
      new Set(members.map((member) => JSON.stringify(key(member)))).size;
    const isOnePlate =
      distinct(({ groups }) => groups?.series) === 1 &&
      distinct(({ groups }) => groups) === distinct(({ groups, folder }) => [groups, folder]);
    if (!isOnePlate) {
      return folders.map((folder) => ({ folder, layout }));
    }
    let [top] = folders as [string];
    while (!folders.every((folder) => isInside(folder, top))) {
      top = dirname(top);
    }
    return [{ folder: top, layout }];
  });
}

function findAcquisitions(context: ScanContext): Found[] {
  const ofMicroManager = new Map<string, Found>();
  const rest: string[] = [];
  for (const files of Map.groupBy(context.tree.tiffs, (file) => dirname(file)).values()) {
    const unnamed = files.filter((file) => !file.includes("_MMStack"));
    const isNdTiffFolder = unnamed.slice(0, 2).some((file) => context.peek(file, isNdTiff));
    for (const file of files) {
      const found = microManagerAcquisitionOf(context, file, isNdTiffFolder);
      if (found) {
        ofMicroManager.set(JSON.stringify(found), found);
      } else if (!/_thumb/i.test(nameIn(context.tree, file))) {
        rest.push(file);
      }
    }
  }
  const all = [...ofMicroManager.values(), ...namedAcquisitions(context, rest)];
  const isApart = (one: Found, other: Found): boolean =>
    !isInside(one.folder, other.folder) && !isInside(other.folder, one.folder);
  const strong = all.filter(({ weak }) => !weak);
  const weak = all.filter((one) => one.weak && strong.every((other) => isApart(one, other)));
  // Series of one kind in several folders are all stored, as the positions of one dataset.
  const isMixed =
    strong.length > 0 ||
    weak.some((one) =>
      weak.some(
        (other) =>
          one.layout !== other.layout &&
          ![one.layout, other.layout].includes(OTHER_TIFFS) &&
          isApart(one, other),
      ),
    );
  return isMixed ? [...strong, ...weak].sort((a, b) => naturalOrder(a.folder, b.folder)) : [];
}

/**
 * Storing one of several acquisitions as the folder's dataset would look like storing the folder.
 */
export function checkSingleAcquisition(context: ScanContext): void {
  const found = context.tree.isFolder ? findAcquisitions(context) : [];
  if (found.length < 2) {
    return;
  }
  const lines = found.map(
    ({ folder, layout, prefix }) =>
      `\n  ${prefix ? join(folder, `${prefix}*`) : folder} (${layout})`,
  );
  throw new InputError(
    `${context.source.path} holds ${found.length} acquisitions. Upload each from a folder of its own, or place the files with --pattern:${lines.join("")}`,
  );
}
