// The acquisitions that an instrument's names give away. No file is opened.

import { basename, dirname } from "node:path";
import { isMicroManagerFrame } from "../micro-manager/folder.ts";
import type { NamedFile } from "../named-files/reader.ts";
import { namedFile } from "../named-files/reader.ts";
import { READERS } from "../readers.ts";
import { isTiffName } from "../tiff/names.ts";
import { rootsAmong } from "../zarr/zarr.ts";

export interface Discovered {
  /** The file, or the folder that holds the files. */
  path: string;
  files: string[];
  /** The instrument made the folder for it, so what else lies there belongs to it too. */
  ownsFolder: boolean;
}

type Finder = (files: readonly string[], root: string) => Discovered[];

const MICRO_MANAGER_SIDECAR = /^((display_and_)?comments\.txt|DisplaySettings\.json)$/i;

function inFolders(files: readonly string[], folderOf: (file: string) => string): Discovered[] {
  return [...Map.groupBy(files, folderOf)].map(([path, own]) => ({
    path,
    files: own,
    ownsFolder: true,
  }));
}

const zarrs: Finder = (files) => {
  const roots = new Set(rootsAmong(files));
  const rootOf = (path: string): string =>
    roots.has(path) ? path : dirname(path) === path ? "" : rootOf(dirname(path));
  return roots.size > 0 ? inFolders(files, rootOf).filter(({ path }) => path) : [];
};

const singleFiles: Finder = (files) =>
  files
    .filter((file) => READERS.some((reader) => reader.fileName?.test(file)))
    .map((path) => ({ path, files: [path], ownsFolder: false }));

const microManagerStacks: Finder = (files) => {
  const own = files.filter((file) => basename(file).includes("_MMStack"));
  return [...Map.groupBy(own, (file) => file.slice(0, file.lastIndexOf("_MMStack"))).values()]
    .filter((members) => members.some(isTiffName))
    .flatMap((members) => inFolders(members, dirname));
};

const ndTiffs: Finder = (files, root) =>
  inFolders(
    files.filter((file) => /(NDTiff|Magellan)Stack(_\d+)?\.tiff?$/i.test(file)),
    (file) =>
      /^(Full resolution|Downsampled_x\d+)$/.test(basename(dirname(file))) && dirname(file) !== root
        ? dirname(dirname(file))
        : dirname(file),
  );

/** With several positions each has a folder, which is named after its label. With one, it need not. */
const microManagerFolders: Finder = (files, root) => {
  const tops = new Set(
    files.filter((file) => MICRO_MANAGER_SIDECAR.test(basename(file))).map((file) => dirname(file)),
  );
  return inFolders(files.filter(isMicroManagerFrame), (file) => {
    const folder = dirname(file);
    const isPosition =
      tops.has(dirname(folder)) || /^Default$|(^|-)Pos_?\d|-Site_\d+$/.test(basename(folder));
    return isPosition && folder !== root && !tops.has(folder) ? dirname(folder) : folder;
  });
};

const namedSeries: Finder = (files, root) => {
  const named = files.filter(isTiffName).flatMap((file) => namedFile({ root }, file) ?? []);
  // A time point or a slice may hide in what a pattern takes for the series.
  const keyOf = ({ folder, layout, groups }: NamedFile): string =>
    JSON.stringify([folder, layout, groups?.series?.replace(/([_\- ][tz][a-z]*_?)\d+/gi, "$1")]);
  return [...Map.groupBy(named, keyOf).values()].flatMap((members) => {
    const [{ folder, layout }] = members as [NamedFile];
    // Folders such as A1 and A2 are one plate's wells, unless their files have the same names.
    const isOne =
      new Set(members.map(({ groups }) => JSON.stringify(groups))).size === members.length;
    return inFolders(
      members.map(({ file }) => file),
      (file) => (isOne ? folder : dirname(file)),
    ).map((found) => ({ ...found, ownsFolder: layout.endsWith("plate") }));
  });
};

/** Each is given the files that none before it has taken. */
export const FINDERS: readonly Finder[] = [
  zarrs,
  singleFiles,
  microManagerStacks,
  ndTiffs,
  microManagerFolders,
  namedSeries,
];
