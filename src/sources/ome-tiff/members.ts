// Finding the files that OME-XML names.
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import type { Tiff } from "../../formats/tiff/file.ts";
import { TAG } from "../../formats/tiff/tags.ts";
import { InputError } from "../../model/errors.ts";
import { pathExists, readFolder, realPath } from "../../system/raw-names.ts";
import { isJunk } from "../file-tree.ts";
import type { ScanContext } from "../scan-context.ts";
import { isTiffName, tiffsIn } from "../tiff/names.ts";
import { peekTiff } from "../tiff/open.ts";

/** The path of a file that XML names. It has to lie in the source's folder, links followed. */
export function memberPath(context: ScanContext, holder: string, name: string): string {
  const path = resolve(dirname(holder), name.replaceAll("\\", "/"));
  const leaves = (root: string, file: string): boolean =>
    isAbsolute(relative(root, file)) || relative(root, file).split(sep)[0] === "..";
  const { root } = context.tree;
  const tiffs = tiffsIn(context.tree);
  // A set can be links throughout, as git-annex leaves it.
  const isSetOfLinks = (): boolean => isTiffName(path) && leaves(realPath(root), realPath(holder));
  const linksOut = (): boolean =>
    pathExists(path) &&
    !isSetOfLinks() &&
    leaves(realPath(root), realPath(path)) &&
    !tiffs.includes(path);
  if (/^[a-z]:|\0/i.test(name) || leaves(root, path) || linksOut()) {
    throw new InputError(
      `The OME-XML in ${holder} names the file ${name}, which lies outside ${root}. It is not read.`,
    );
  }
  return path;
}

/**
 * macOS decomposes accents, and Windows ignores case. The one file that differs only so is the
 * file.
 */
export function respeller(): (path: string) => string | undefined {
  const fold = (name: string): string => name.normalize("NFC").toLowerCase();
  const folders = new Map<string, Map<string, string[]>>();
  return (path) => {
    const folder = dirname(path);
    const names =
      folders.get(folder) ??
      Map.groupBy(pathExists(folder) ? readFolder(folder).map(({ name }) => name) : [], fold);
    folders.set(folder, names);
    const [name, another] = names.get(fold(basename(path))) ?? [];
    return name === undefined || another !== undefined ? undefined : join(folder, name);
  };
}

/** The files beside the holder by their UUIDs, which outlast a renaming. */
export function filesByUuid(holder: string): Map<string | undefined, string> {
  const names = readFolder(dirname(holder))
    .map(({ name }) => name)
    .filter((name) => /\.(tiff?|btf|tf[28])$/i.test(name) && !isJunk(name));
  const uuidOf = (tiff: Tiff): string | undefined =>
    /<(?:\w+:)?OME\s[^>]*?\bUUID="([^"]+)"/.exec(
      tiff.first().texts(TAG.ImageDescription).join(),
    )?.[1];
  return new Map(
    names.map((name) => join(dirname(holder), name)).map((file) => [peekTiff(file, uuidOf), file]),
  );
}
