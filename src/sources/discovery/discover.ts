// Sorting the files of a tree into acquisitions and loose files.

import { basename, dirname } from "node:path";
import { naturalOrder } from "../../text/words.ts";
import { findAcquisitions, untaken } from "../acquisitions.ts";
import { foldersAbove, isInside, isJunk } from "../file-tree.ts";
import { kindByName } from "../foreign.ts";
import type { FoundAcquisition, Search } from "../reader.ts";
import { READERS } from "../readers.ts";
import { zarrReader } from "../zarr/zarr.ts";
import type { StateOf } from "./tiff-groups.ts";
import { groupTiffs } from "./tiff-groups.ts";

function findImages(files: readonly string[], search: Search): FoundAcquisition[] {
  // Whatever lies in a Zarr belongs to it, under any name.
  const zarrs = findAcquisitions([zarrReader], files, search);
  const images = untaken(files, zarrs).filter(
    (file) => !isJunk(basename(file)) && !/_thumb/i.test(basename(file)),
  );
  return zarrs.concat(findAcquisitions(READERS, images, search));
}

/** For each folder that has images in or below it, the acquisitions that may have sidecars there. */
function acquisitionsByFolder(
  root: string,
  acquisitions: readonly FoundAcquisition[],
): Map<string, Set<FoundAcquisition>> {
  const byFolder = new Map([[root, new Set<FoundAcquisition>()]]);
  for (const acquisition of acquisitions) {
    for (const first of new Set(acquisition.files.map((file) => dirname(file)))) {
      for (const folder of [first, ...foldersAbove(first, root)]) {
        const here = byFolder.get(folder) ?? new Set();
        byFolder.set(folder, here);
        if (folder === first || isInside(folder, acquisition.path)) {
          here.add(acquisition);
        }
      }
    }
  }
  return byFolder;
}

function ownerAmong(candidates: ReadonlySet<FoundAcquisition>): FoundAcquisition | undefined {
  const owners = [...candidates].filter(({ ownsFolder }) => ownsFolder);
  const [only, another] = owners.length > 0 ? owners : candidates;
  return only && !another && only.path !== only.files[0] ? only : undefined;
}

/**
 * Each file ends up in one acquisition or among the loose ones. With `isFolderOne` the user has said
 * how plain TIFFs lie, so those of one folder are one acquisition.
 */
export function discover(
  root: string,
  files: readonly string[],
  stateOf: StateOf,
  isFolderOne = false,
): { acquisitions: FoundAcquisition[]; loose: string[] } {
  const acquisitions = findImages(files, {
    root,
    mayOpen: false,
    mayGuess: () => true,
    groupTiffs: isFolderOne ? undefined : (tiffs) => groupTiffs(tiffs.sort(naturalOrder), stateOf),
  });
  const owners = new Map(
    acquisitionsByFolder(root, acquisitions)
      .entries()
      .map(([folder, candidates]) => [folder, ownerAmong(candidates)]),
  );
  const loose: string[] = [];
  for (const file of untaken(files, acquisitions)) {
    const folder = foldersAbove(file, root).find((above) => owners.has(above)) ?? root;
    const owner = owners.get(folder);
    const isSidecar =
      owner &&
      (owner.ownsFolder || folder === dirname(file)) &&
      (stateOf(file).source ?? owner.path) === owner.path &&
      !kindByName(file);
    (isSidecar ? owner.files : loose).push(file);
  }
  return { acquisitions: acquisitions.sort((a, b) => naturalOrder(a.path, b.path)), loose };
}
