import { dirname } from "node:path";
import { acquisitionFolder, isInside, nameIn } from "../file-tree.ts";
import type { FoundAcquisition, SourceReader } from "../reader.ts";
import { isTiffName, tiffsIn, withoutEnding } from "../tiff/names.ts";
import { findNaming, readNamedFiles } from "./named-files.ts";
import type { Groups } from "./patterns.ts";
import { NAME_PATTERNS } from "./patterns.ts";

interface NamedFile {
  file: string;
  folder: string;
  layout: string;
  groups: Groups | undefined;
}

/** Undefined unless an instrument names its files so. */
function namedFile(root: string, file: string): NamedFile | undefined {
  const stem = withoutEnding(nameIn({ root }, file));
  for (const { layout, pattern } of NAME_PATTERNS) {
    const match = pattern.exec(stem);
    if (match) {
      return { file, folder: acquisitionFolder({ root }, file), layout, groups: match.groups };
    }
  }
  return undefined;
}

function distinct(members: readonly NamedFile[], key: (member: NamedFile) => unknown): number {
  return new Set(members.map((member) => JSON.stringify(key(member)))).size;
}

/**
 * A plate may be spread over folders, by channel or by row. Undefined for two plates, which differ
 * in name or repeat a well.
 */
function folderOfPlate(members: readonly NamedFile[]): string | undefined {
  const isOne =
    distinct(members, ({ groups }) => groups?.series) === 1 &&
    distinct(members, ({ groups }) => groups) ===
      distinct(members, ({ groups, folder }) => [groups, folder]);
  let top = (members[0] as NamedFile).folder;
  while (isOne && !members.every(({ folder }) => isInside(folder, top))) {
    top = dirname(top);
  }
  return isOne ? top : undefined;
}

function acquisitionsOf(layout: string, named: readonly NamedFile[]): FoundAcquisition[] {
  const isPlate = layout.endsWith("plate");
  const plateFolder = isPlate ? folderOfPlate(named) : undefined;
  // A time point or a slice may hide in what a pattern takes for the series.
  const seriesOf = ({ folder, groups }: NamedFile): string =>
    JSON.stringify([folder, groups?.series?.replace(/([_\- ][tz][a-z]*_?)\d+/gi, "$1")]);
  return [...Map.groupBy(named, seriesOf).values()].flatMap((members) => {
    const [{ folder }] = members as [NamedFile];
    // Folders such as A1 and A2 are one plate's wells, unless their files have the same names.
    const isOne = distinct(members, ({ groups }) => groups) === members.length;
    const files = members.map(({ file }) => file);
    return [...Map.groupBy(files, (file) => (isOne ? folder : dirname(file)))].map(
      ([path, own]) => ({
        path,
        layout,
        files: own,
        evidence: isPlate ? "strong" : "weak",
        ownsFolder: isPlate,
        sharedFolder: plateFolder ?? folder,
      }),
    );
  });
}

export const namedFilesReader: SourceReader = {
  find(files, { root, mayGuess }) {
    const tiffs = files.filter((file) => isTiffName(file) && mayGuess(file));
    const named = tiffs.flatMap((file) => namedFile(root, file) ?? []);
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
