// Sorting the files of a tree into acquisitions and loose files.

import { basename, dirname } from "node:path";
import { naturalOrder } from "../../text/words.ts";
import { isInside, isJunk } from "../file-tree.ts";
import { kindByName } from "../foreign.ts";
import { isCompanionName, isTiffName } from "../tiff/names.ts";
import type { Discovered } from "./by-name.ts";
import { FINDERS } from "./by-name.ts";
import type { StateOf } from "./tiff-groups.ts";
import { groupTiffs } from "./tiff-groups.ts";

export interface Discovery {
  acquisitions: Discovered[];
  loose: string[];
}

function findImages(
  root: string,
  files: readonly string[],
  stateOf: StateOf,
  isFolderOne: boolean,
): Discovered[] {
  const isImage = (file: string): boolean =>
    !isJunk(basename(file)) && !/_thumb/i.test(basename(file));
  let rest = files;
  let found: Discovered[] = [];
  for (const [index, find] of FINDERS.entries()) {
    const own = find(index === 0 ? rest : rest.filter(isImage), root);
    const taken = new Set(own.flatMap((acquisition) => acquisition.files));
    rest = rest.filter((file) => !taken.has(file));
    found = found.concat(own);
  }
  const tiffs = rest.filter((file) => isImage(file) && (isTiffName(file) || isCompanionName(file)));
  for (const [folder, own] of Map.groupBy(tiffs, (file) => dirname(file))) {
    const groups = isFolderOne ? [own] : groupTiffs(own.sort(naturalOrder), stateOf);
    for (const group of groups.filter((members) => members.some(isTiffName))) {
      found.push({ path: folder, files: group, ownsFolder: false });
    }
  }
  return found.map((one) =>
    one.files.length === 1 && !one.ownsFolder ? { ...one, path: one.files[0] as string } : one,
  );
}

/** For each folder that has images in or below it, the acquisitions that may have sidecars there. */
function tenantsOf(
  root: string,
  acquisitions: readonly Discovered[],
): Map<string, Set<Discovered>> {
  const tenants = new Map([[root, new Set<Discovered>()]]);
  for (const acquisition of acquisitions) {
    for (const first of new Set(acquisition.files.map((file) => dirname(file)))) {
      for (let folder = first; isInside(folder, root); folder = dirname(folder)) {
        const here = tenants.get(folder) ?? new Set();
        tenants.set(folder, here);
        if (folder === first || isInside(folder, acquisition.path)) {
          here.add(acquisition);
        }
        if (folder === root) {
          break;
        }
      }
    }
  }
  return tenants;
}

function ownerAmong(tenants: ReadonlySet<Discovered>): Discovered | undefined {
  const owners = [...tenants].filter(({ ownsFolder }) => ownsFolder);
  const [only, another] = owners.length > 0 ? owners : tenants;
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
): Discovery {
  const acquisitions = findImages(root, files, stateOf, isFolderOne);
  const taken = new Set(acquisitions.flatMap((acquisition) => acquisition.files));
  const owners = new Map(
    tenantsOf(root, acquisitions)
      .entries()
      .map(([folder, tenants]) => [folder, ownerAmong(tenants)]),
  );
  const loose: string[] = [];
  for (const file of files.filter((each) => !taken.has(each))) {
    let folder = dirname(file);
    while (!owners.has(folder)) {
      folder = dirname(folder);
    }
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
