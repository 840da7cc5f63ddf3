import { cziReader } from "./czi/czi.ts";
import { deltaVisionReader } from "./deltavision/deltavision.ts";
import { derivedReader } from "./derived/derived.ts";
import { imagingDbReader } from "./imagingdb/imagingdb.ts";
import { lifReader } from "./lif/lif.ts";
import { lsmReader } from "./lsm/lsm.ts";
import { microManagerFolderReader } from "./micro-manager/folder.ts";
import { ndTiffReader } from "./micro-manager/ndtiff.ts";
import { microManagerStackReader } from "./micro-manager/stack.ts";
import { namedFilesReader } from "./named-files/reader.ts";
import { nd2Reader } from "./nd2/nd2.ts";
import { oibReader } from "./oib/oib.ts";
import { omeTiffReader } from "./ome-tiff/sets.ts";
import type { SourceReader } from "./reader.ts";
import { scanImageReader } from "./scanimage/scanimage.ts";
import { tiffReader } from "./tiff/file-sequence.ts";
import { zarrReader } from "./zarr/zarr.ts";

/** The first that takes a source reads it, so the more particular come first. */
export const READERS: readonly SourceReader[] = [
  derivedReader,
  nd2Reader,
  cziReader,
  lifReader,
  lsmReader,
  deltaVisionReader,
  oibReader,
  zarrReader,
  imagingDbReader,
  ndTiffReader,
  microManagerFolderReader,
  microManagerStackReader,
  omeTiffReader,
  scanImageReader,
  namedFilesReader,
  tiffReader,
];
