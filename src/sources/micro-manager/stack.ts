// Micro-Manager's image stack files. Each frame's own indices place it; the OME-XML and the ImageJ
// header can be wrong.
import { basename, dirname } from "node:path";
import { looksLikeOme } from "../../formats/ome-xml.ts";
import type { Tiff } from "../../formats/tiff/file.ts";
import { isReduced } from "../../formats/tiff/page.ts";
import { TAG, tagName } from "../../formats/tiff/tags.ts";
import { escapeXml } from "../../formats/xml.ts";
import { FormatError, InputError, UnsupportedError } from "../../model/errors.ts";
import { isObject, type JsonObject } from "../../model/json.ts";
import { readFolder } from "../../system/raw-names.ts";
import { count, someOf } from "../../text/words.ts";
import { inOwnFolders, type ScannedFrames, type SourceReader } from "../reader.ts";
import type { ScanContext } from "../scan-context.ts";
import { tiffFrame } from "../tiff/decoder.ts";
import { imageJProperties } from "../tiff/imagej.ts";
import { isTiffName, tiffsIn } from "../tiff/names.ts";
import { anyTiff, inTiff, pageOf, peekTiff, tagsOf } from "../tiff/open.ts";
import {
  channelNameIn,
  frameJson,
  headerSummary,
  indicesIn,
  labelIn,
  learnFrame,
  learnSummary,
  plannedLabel,
  readIndexMap,
} from "./metadata.ts";

function isMicroManagerStack(tiff: Tiff): boolean {
  return tiff.first().field(TAG.MicroManagerMetadata) !== undefined;
}

/**
 * A position rolls over to _1, _2. A label may end in a number too, but then zero-padded or after
 * "Site".
 */
function splitName(file: string): { stem: string; part: number; label?: string } {
  const whole = file.replace(/(\.ome)?\.tiff?$/i, "");
  const [, stem = whole, part = 0] =
    /^(.*_MMStack.*?)(?<!Site|Pos|_\d{3}(?=_\d{3}$))_([1-9]\d*)$/.exec(whole) ?? [];
  return {
    stem,
    part: Number(part),
    label: /_MMStack_(.+)$|_(Pos\d+)$/.exec(basename(stem))?.slice(1).find(Boolean),
  };
}

function checkRollOvers(context: ScanContext, files: readonly string[]): void {
  for (const [stem, group] of Map.groupBy(files.map(splitName), (name) => name.stem)) {
    const parts = new Set(group.map(({ part }) => part));
    // Without the first file, the numbers may as well be the ends of labels, as in cell_1 and
    // cell_2.
    if (!parts.has(0) && !/(Pos\d+|_MMStack|Site_\d+)$/.test(stem)) {
      continue;
    }
    const gap = [...Array(parts.size).keys()].find((part) => !parts.has(part));
    if (gap !== undefined) {
      context.damaged(
        `${stem}${gap ? `_${gap}` : ""}.ome.tif is missing, and later files of its position are there`,
      );
    }
  }
}

/**
 * The XML lists the files that were written. It is trusted only while the file that holds it has
 * its old name.
 */
function checkListed(context: ScanContext, holder: string, xml: string): void {
  const listed = new Set(xml.matchAll(/FileName="([^"]*)"/g).map(([, name = ""]) => name));
  const present = new Set(tiffsIn(context.tree).map((file) => basename(file)));
  if (!listed.has(basename(holder))) {
    return;
  }
  // A name that XML has to escape is left out of the comparison.
  const absent = [...listed].filter(
    (name) => !present.has(name) && escapeXml(name) === name && !/[^ -~]/.test(name),
  );
  if (absent.length > 0) {
    context.damaged(
      `${someOf(absent)} of the set that ${holder} lists ${absent.length > 1 ? "are" : "is"} missing`,
    );
  }
}

function readHeader(context: ScanContext, file: string, tiff: Tiff): JsonObject {
  const first = tiff.first();
  const { info } = imageJProperties(context, file, first);
  const own = context.optional(file, "its summary", () => headerSummary(tiff));
  const summary = own ?? (isObject(info) ? info : {});
  const whole = context.tree.isFolder && !context.source.positions;
  context.metadata.IJMetadata ??= info;
  context.metadata.Summary ??= own;
  if (context.metadata.ome_xml === undefined) {
    const xml = context.optional(file, "its OME-XML", () =>
      first.texts(TAG.ImageDescription).find(looksLikeOme),
    );
    context.metadata.ome_xml = xml;
    if (xml && whole) {
      checkListed(context, file, xml);
    }
  }
  learnSummary(context, summary, whole);
  return summary;
}

function* readFile(
  context: ScanContext,
  file: string,
  tiff: Tiff,
  fileLabel: string | undefined,
): ScannedFrames {
  const summary = readHeader(context, file, tiff);
  const properties = context.source.schema?.properties;
  const wanted = Object.keys(isObject(properties) ? properties : {}).filter(
    (name) => name !== "MicroManagerMetadata",
  );
  let number = 0;
  let blanks = 0;
  let indexMap: Map<number, JsonObject> | undefined;
  for (const ifd of tiff.ifds()) {
    number++;
    const page = isReduced(ifd) ? undefined : pageOf(context, file, ifd);
    if (!page) {
      continue;
    }
    let json: JsonObject | undefined;
    try {
      json = frameJson(ifd);
    } catch (error) {
      if (!(error instanceof FormatError) || error instanceof UnsupportedError) {
        throw error;
      }
      const text = ifd.texts(TAG.MicroManagerMetadata).join();
      // Version 1.4 fills up the last time point of a stopped acquisition.
      if (text.trim() === "NULL") {
        blanks++;
        continue;
      }
      indexMap ??= context.optional(file, "its index map", () => readIndexMap(tiff)) ?? new Map();
      json = rescueIndices(text) ?? indexMap.get(tiff.offsetOfIfd(number - 1) ?? 0) ?? {};
      context.warn(
        `${file}: a frame's metadata is left out, all but its indices: ${error.message}.`,
      );
    }
    const stated = indicesIn(json ?? {});
    if (!json || Object.values(stated).every((index) => index === undefined)) {
      if (number === 1 && !json) {
        throw new InputError(
          `${file} has no Micro-Manager metadata (tag 51123) to place its frames by.`,
        );
      }
      context.damaged(
        `${file} is damaged: page ${number} has no indices in its Micro-Manager metadata`,
      );
      continue;
    }
    const { channel = 0, slice = 0, time = 0, position = 0 } = stated;
    learnFrame(context, json);
    context.label(position, labelIn(json) ?? fileLabel ?? plannedLabel(summary, position));
    const tags = tagsOf(context, file, ifd, (code) => wanted.includes(tagName(code)));
    yield {
      coordinate: { channel, slice, time, position },
      ...tiffFrame(file, page),
      channelName: channelNameIn(json, summary, channel),
      metadata: { ...tags, MicroManagerMetadata: json },
    };
  }
  if (blanks > 0) {
    context.omit(`${count(blanks, "blank page")} with which ${file} is filled up`);
  }
}

/**
 * A device can write a string that breaks the JSON around it. The indices are still there to be
 * read.
 */
function rescueIndices(text: string): JsonObject | undefined {
  const found = text.matchAll(
    /[{,]\s*"(ChannelIndex|SliceIndex|Slice|FrameIndex|Frame|PositionIndex)"\s*:\s*"?(\d+)"?\s*(?=[,}])/g,
  );
  const json = Object.fromEntries(found.map(([, key, value]) => [key, Number(value)]));
  return Object.values(indicesIn(json)).some((index) => index === undefined) ? undefined : json;
}

function* readMicroManagerStack(context: ScanContext, all: readonly string[]): ScannedFrames {
  context.warnOfUnusedAxes("Micro-Manager");
  const { positions, path } = context.source;
  context.learn({ layout: "Micro-Manager stack" });
  const files = all.filter((file) => {
    const number = /^Pos(\d+)$/.exec(splitName(file).label ?? "")?.[1];
    return !positions || number === undefined || positions.includes(Number(number));
  });
  if (context.tree.isFolder) {
    checkRollOvers(context, files);
  } else if (basename(path).includes("_MMStack")) {
    const prefix = `${basename(path).split("_MMStack")[0]}_MMStack`;
    const siblings =
      readFolder(dirname(path))
        .map(({ name }) => name)
        .filter((name) => name.startsWith(prefix) && /\.tiff?$/i.test(name)).length - 1;
    if (siblings > 0) {
      context.warn(
        `This acquisition has ${count(siblings, "more file")} beside ${path}. Give the folder to store them all.`,
      );
    }
  }
  for (const file of files) {
    yield* inTiff(context, file, (tiff) => readFile(context, file, tiff, splitName(file).label));
  }
}

export const microManagerStackReader: SourceReader = {
  find(files) {
    const own = files.filter((file) => basename(file).includes("_MMStack"));
    return [...Map.groupBy(own, (file) => file.slice(0, file.lastIndexOf("_MMStack"))).values()]
      .filter((members) => members.some(isTiffName))
      .flatMap((members) => inOwnFolders("Micro-Manager stack", members, dirname));
  },
  scan(context) {
    const { tree, source } = context;
    if (source.pattern !== undefined || !anyTiff(tree, isMicroManagerStack)) {
      return undefined;
    }
    const tiffs = tiffsIn(tree);
    const own =
      source.format === "ome_tiff" && tree.isFolder
        ? tiffs.filter((file) => dirname(file) === tree.root && /\.ome\.tiff?$/i.test(file))
        : [];
    // A file that cannot be looked at stays in, so that its damage is reported.
    const stacks = (own.length > 0 ? own : tiffs).filter(
      (file) => /_MMStack/.test(file) || peekTiff(file, isMicroManagerStack) !== false,
    );
    return readMicroManagerStack(context, stacks);
  },
};
