import { imagingDbReader } from "./imagingdb/imagingdb.ts";
import { microManagerFolderReader } from "./micro-manager/folder.ts";
import { ndTiffReader } from "./micro-manager/ndtiff.ts";
import { microManagerStackReader } from "./micro-manager/stack.ts";
import { namedFilesReader } from "./named-files/reader.ts";
import { omeTiffReader } from "./ome-tiff/sets.ts";
import type { SourceReader } from "./reader.ts";
import { tiffReader } from "./tiff/file-sequence.ts";

/** The first that takes a source reads it, so the more particular come first. */
export const READERS: readonly SourceReader[] = [
  imagingDbReader,
  ndTiffReader,
  microManagerFolderReader,
  microManagerStackReader,
  omeTiffReader,
  namedFilesReader,
  tiffReader,
];
