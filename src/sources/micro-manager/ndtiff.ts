// NDTiff, as Pycro-Manager and Micro-Magellan write it. Frames lie on named axes, whose
// values can be text.
import { basename, dirname, join } from "node:path";
import { readRange, withBytes } from "../../formats/bytes.ts";
import { parseDeviceJson } from "../../formats/json.ts";
import type { Tiff } from "../../formats/tiff/file.ts";
import type { Page } from "../../formats/tiff/page.ts";
import { FormatError } from "../../model/errors.ts";
import { isObject, type JsonObject, textFrom } from "../../model/json.ts";
import { pathExists } from "../../system/raw-names.ts";
import { count, someOf } from "../../text/words.ts";
import { indices, ranks } from "../numbering.ts";
import { inOwnFolders, type ScannedFrames, type SourceReader } from "../reader.ts";
import type { ScanContext } from "../scan-context.ts";
import { tiffFrame } from "../tiff/decoder.ts";
import { isTiffName, tiffsIn } from "../tiff/names.ts";
import { anyTiff, inTiff, pageOf, peekTiff } from "../tiff/open.ts";
import { frameJson, headerSummary, labelIn, learnFrame, learnSummary } from "./metadata.ts";

const MARK = 483729;
const NAME = /(NDTiff|Magellan)Stack(_\d+)?\.tiff?$/i;
const LEVEL = /^(Full resolution|Downsampled_x\d+)$/;
const RECORD_TAIL = 32;
const LONGEST_TEXT = 2 ** 16;

function isNdTiff(tiff: Tiff): boolean {
  return tiff.integer(readRange(tiff.bytes, 8, 4), 0, 4) === MARK;
}

/** NDTiff.index: for each file, the axes of the frame at each pixel offset. */
function readIndex(path: string): Map<string, Map<number, JsonObject>> {
  const files = new Map<string, Map<number, JsonObject>>();
  withBytes(path, (bytes) => {
    let at = 0;
    const text = (): string => {
      const length = readRange(bytes, at, 4).readUInt32LE();
      if (length > LONGEST_TEXT) {
        throw new FormatError("an entry is garbled");
      }
      at += 4 + length;
      return readRange(bytes, at - length, length).toString();
    };
    // The file is allocated ahead, and its unused end is zeros.
    for (
      let axes = bytes.size > 0 ? text() : "";
      axes !== "";
      axes = at < bytes.size ? text() : ""
    ) {
      const name = text();
      files.set(
        name,
        (files.get(name) ?? new Map()).set(
          readRange(bytes, at, RECORD_TAIL).readUInt32LE(),
          parseDeviceJson(axes),
        ),
      );
      at += RECORD_TAIL;
    }
  });
  return files;
}

/**
 * The values on our four axes. Axes that we lack, such as a tile's row and column, tell positions
 * apart.
 */
function valuesOf({ channel, z, time, position, ...rest }: JsonObject): string[] {
  const further = Object.entries(rest).map(([name, value]) => `${name} ${value}`);
  const positionParts = [...(position === undefined ? [] : [position]), ...further.sort()];
  return [String(channel ?? ""), String(z ?? ""), String(time ?? ""), positionParts.join(", ")];
}

function* readNdTiff(context: ScanContext): ScannedFrames {
  const { isFolder } = context.tree;
  const tiffs = tiffsIn(context.tree);
  context.warnOfUnusedAxes("Micro-Manager");
  context.learn({ layout: "NDTiff" });
  const files = tiffs.filter((file) => !/^Downsampled_x\d+$/.test(basename(dirname(file))));
  const folder = dirname(files[0] ?? context.source.path);
  const indexPath = join(folder, "NDTiff.index");
  let index: ReturnType<typeof readIndex> | undefined;
  if (pathExists(indexPath)) {
    context.use(indexPath);
    index = context.optional(indexPath, "the index", () => readIndex(indexPath));
  }
  const names = files.map((file) => basename(file));
  const absent = [...(index?.keys() ?? [])].filter((name) => !names.includes(name));
  // If none of the names fits, the files were renamed.
  if (
    isFolder &&
    absent.length > 0 &&
    (absent.length < (index?.size ?? 0) || absent.length > files.length)
  ) {
    context.damaged(`${indexPath} lists files that are missing: ${someOf(absent, 3)}`);
  }

  let hasChannelNames = false;
  function* framesIn(
    file: string,
    tiff: Tiff,
  ): Generator<{ page: Page; json: JsonObject; values: string[] }> {
    const listed = index?.get(basename(file));
    let found = 0;
    for (const ifd of tiff.ifds()) {
      found++;
      const page = pageOf(context, file, ifd);
      if (!page) {
        continue;
      }
      const json = context.optional(file, "a frame's metadata", () => frameJson(ifd)) ?? {};
      const axes = listed?.get(page.offsets[0] ?? 0) ?? json.Axes ?? json.AxesPositions;
      if (isObject(axes)) {
        hasChannelNames ||= typeof axes.channel === "string";
        yield { page, json, values: valuesOf(axes) };
      } else {
        context.damaged(
          `${file} is damaged: neither page ${found} nor NDTiff.index says where that frame belongs`,
        );
      }
    }
    if (listed && found < listed.size) {
      context.damaged(
        `${file} holds ${count(found, "frame")}, and ${indexPath} lists ${listed.size}`,
      );
    }
  }

  // Indices depend on every value of an axis, since z can be negative and names are sorted. Hence
  // two passes.
  const seen = [0, 1, 2, 3].map(() => new Set<string>());
  const takes = new Map<string, number>();
  for (const file of files) {
    for (const { values } of inTiff(context, file, (tiff) => framesIn(file, tiff))) {
      takes.set(values.join("\0"), (takes.get(values.join("\0")) ?? 0) + 1);
      for (const [axis, value] of values.entries()) {
        seen[axis]?.add(value);
      }
      yield undefined;
    }
  }
  const numbering = seen.map((values, axis) =>
    axis === 0 && hasChannelNames ? ranks(values) : indices(values),
  );
  const isName = (value: string): boolean => !/^-?\d*$/.test(value);
  for (const file of files) {
    yield* inTiff(context, file, function* (tiff): ScannedFrames {
      const summary = context.optional(file, "its summary", () => headerSummary(tiff));
      context.metadata.Summary ??= summary;
      learnSummary(context, summary ?? {}, false);
      for (const { page, json, values } of framesIn(file, tiff)) {
        const later = (takes.get(values.join("\0")) ?? 1) - 1;
        takes.set(values.join("\0"), later);
        if (later > 0) {
          context.warn("Some frames were taken again. As in the index, the last take counts.");
          context.omit(`an earlier take at byte ${page.offsets[0]} of ${file}`);
          continue;
        }
        const [channel = 0, slice = 0, time = 0, position = 0] = values.map((value, axis) =>
          numbering[axis]?.get(value),
        );
        const [channelValue = "", , , positionValue = ""] = values;
        learnFrame(context, json);
        context.label(position, isName(positionValue) ? positionValue : labelIn(json));
        const channelName =
          hasChannelNames && channelValue ? channelValue : (textFrom(json.Channel) ?? null);
        yield {
          coordinate: { channel, slice, time, position },
          ...tiffFrame(file, page),
          channelName,
          metadata: { MicroManagerMetadata: json },
        };
      }
    });
  }
}

export const ndTiffReader: SourceReader = {
  find(files, { root, mayOpen }) {
    const tiffs = files.filter((file) => isTiffName(file) && !basename(file).includes("_MMStack"));
    const own = mayOpen
      ? [...Map.groupBy(tiffs, (file) => dirname(file)).values()]
          .filter((inFolder) => inFolder.slice(0, 2).some((file) => peekTiff(file, isNdTiff)))
          .flat()
      : tiffs.filter((file) => NAME.test(file));
    return inOwnFolders("NDTiff", own, (file) => {
      const folder = dirname(file);
      return folder !== root && LEVEL.test(basename(folder)) ? dirname(folder) : folder;
    });
  },
  scan: (context) =>
    context.source.pattern === undefined && anyTiff(context.tree, isNdTiff)
      ? readNdTiff(context)
      : undefined,
};
