import { dirname } from "node:path";
import type { FileTree } from "../file-tree.ts";
import { acquisitionFolder, isInside, nameIn } from "../file-tree.ts";
import type { FoundAcquisition, SourceReader } from "../reader.ts";
import { isThumbnail, isTiffName, tiffsIn } from "../tiff/names.ts";
import { findNaming, readNamedFiles } from "./named-files.ts";
import type { Groups } from "./patterns.ts";
import { NAME_PATTERNS } from "./patterns.ts";

export interface NamedFile {
  file: string;
  folder: string;
  layout: string;
  groups: Groups | undefined;
}

/** Undefined unless an instrument names its files so. */
export function namedFile(tree: Pick<FileTree, "root">, file: string): NamedFile | undefined {
  const stem = nameIn(tree, file).replace(/(\.ome)?\.\w+$/i, "");
  for (const { layout, pattern } of NAME_PATTERNS) {
    const match = pattern.exec(stem);
    if (match) {
      return { file, folder: acquisitionFolder(tree, file), layout, groups: match.groups };
    }
  }
  return undefined;
}

/**
 * A plate may be spread over folders, by channel or by row. Two plates differ in name, or repeat a
 * well.
 */
function isOnePlate(members: readonly NamedFile[]): boolean {
  const distinct = (key: (member: NamedFile) => unknown): number =>
    new Set(members.map((member) => JSON.stringify(key(member)))).size;
  return (
    distinct(({ groups }) => groups?.series) === 1 &&
    distinct(({ groups }) => groups) === distinct(({ groups, folder }) => [groups, folder])
  );
}

function acquisitionsOf(layout: string, members: readonly NamedFile[]): FoundAcquisition[] {
  const evidence = layout.endsWith("plate") ? "strong" : "weak";
  const byFolder = Map.groupBy(members, ({ folder }) => folder);
  const found = (path: string, own: readonly NamedFile[]): FoundAcquisition => ({
    path,
    layout,
    evidence,
    files: own.map(({ file }) => file),
  });
  if (byFolder.size === 1 || evidence === "weak" || !isOnePlate(members)) {
    return [...byFolder].map(([folder, own]) => found(folder, own));
  }
  let [top] = [...byFolder.keys()] as [string];
  while (!byFolder.keys().every((folder) => isInside(folder, top))) {
    top = dirname(top);
  }
  return [found(top, members)];
}

export const namedFilesReader: SourceReader = {
  find(files, { tree, source }) {
    const tiffs =
      source.axes === undefined
        ? files.filter((file) => isTiffName(file) && !isThumbnail(tree, file))
        : [];
    const named = tiffs.flatMap((file) => namedFile(tree, file) ?? []);
    return [...Map.groupBy(named, ({ layout }) => layout)].flatMap(([layout, members]) =>
      acquisitionsOf(layout, members),
    );
  },
  scan(context) {
    const { tree, source } = context;
    const applies =
      source.axes === undefined &&
      tiffsIn(tree).length > 0 &&
      (tree.isFolder || source.pattern !== undefined);
    const naming = applies ? findNaming(context) : undefined;
    return naming && readNamedFiles(context, naming);
  },
};
