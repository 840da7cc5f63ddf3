import type { Bytes } from "../formats/bytes.ts";
import { readRange } from "../formats/bytes.ts";
import type { FileTree } from "./file-tree.ts";
import type { PixelDecoder, ScannedFrames, SourceReader } from "./reader.ts";
import { peekFile, type ScanContext } from "./scan-context.ts";
import { tiffsIn } from "./tiff/names.ts";

interface SingleFileFormat {
  layout: string;
  name: RegExp;
  /** Whether the file's first bytes are those of the format. There are up to 128 of them. */
  isSignature(start: Buffer): boolean;
  read(context: ScanContext, file: string, bytes: Bytes): ScannedFrames;
  decoder: PixelDecoder;
}

export function findsSingleFiles(layout: string, name: RegExp): Omit<SourceReader, "scan"> {
  return {
    yieldsToTiffs: true,
    find: (files) =>
      files
        .filter((file) => name.test(file))
        .map((path) => ({ path, layout, files: [path], evidence: "strong" })),
  };
}

/** The source itself, or the file that a folder without TIFFs stands for. */
export function singleFileIn(
  tree: FileTree,
  name: RegExp,
  isOfFormat: (file: string) => boolean | undefined,
): string | undefined {
  const isNamed = (file: string): boolean => name.test(file) && tiffsIn(tree).length === 0;
  const candidates = tree.isFolder ? tree.files.filter(isNamed) : tree.files;
  return candidates.find((file) => !tree.special.has(file) && isOfFormat(file));
}

/** The reader of a format whose acquisitions are one file each. */
export function singleFileReader({
  layout,
  name,
  isSignature,
  read,
  decoder,
}: SingleFileFormat): SourceReader {
  const hasSignature = (file: string): boolean =>
    peekFile(file, (bytes) => isSignature(readRange(bytes, 0, Math.min(128, bytes.size)))) === true;
  return {
    decoder,
    ...findsSingleFiles(layout, name),
    scan(context) {
      const file = singleFileIn(context.tree, name, hasSignature);
      if (file === undefined) {
        return undefined;
      }
      context.warnOfUnusedAxes(`A ${layout} file`);
      context.learn({ layout });
      return context.inFile(file, (bytes) => read(context, file, bytes));
    },
  };
}
