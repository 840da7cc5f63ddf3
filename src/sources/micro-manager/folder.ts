// Micro-Manager's separate image files: one TIFF per frame and a metadata.txt, in one folder per
// position.
import { basename, dirname, join } from "node:path";
import { readRange, withBytes } from "../../formats/bytes.ts";
import { parseDeviceJson } from "../../formats/json.ts";
import { type Member, objectMembers } from "../../formats/json-members.ts";
import { decodeNarrow } from "../../formats/text.ts";
import type { Tiff } from "../../formats/tiff/file.ts";
import { FormatError } from "../../model/errors.ts";
import { isObject, type JsonObject, numberFrom, textFrom } from "../../model/json.ts";
import { someOf } from "../../text/words.ts";
import { inOwnFolders, type ScannedFrames, type SourceReader } from "../reader.ts";
import type { ScanContext } from "../scan-context.ts";
import { tiffFrame } from "../tiff/decoder.ts";
import { imageJProperties } from "../tiff/imagej.ts";
import { isTiffName, tiffsIn } from "../tiff/names.ts";
import { inTiff, pageOf } from "../tiff/open.ts";
import {
  channelNameIn,
  indicesIn,
  labelIn,
  learnFrame,
  learnSummary,
  plannedLabel,
} from "./metadata.ts";

const NAME_2_0 = /^img_channel(?<c>\d+)_position(?<p>\d+)_time(?<t>\d+)_z(?<z>\d+)\.tiff?$/i;
const NAME_1_4 = /^img_(?<t>\d{9})_(?<name>.*)_(?<z>\d{3,})\.tiff?$/i;
const SIDECAR = /^((display_and_)?comments\.txt|DisplaySettings\.json)$/i;
const POSITION = /^Default$|(^|-)Pos_?\d|-Site_\d+$/;
const LARGEST_MEMBER = 16 * 2 ** 20;

function partsOf(
  file: string,
): Partial<Record<"c" | "p" | "t" | "z" | "name", string>> | undefined {
  return (NAME_2_0.exec(basename(file)) ?? NAME_1_4.exec(basename(file)))?.groups;
}

function isMicroManagerFrame(file: string): boolean {
  return partsOf(file) !== undefined;
}

interface Notes {
  summary: JsonObject;
  /** By the name of the frame's file. */
  frames: Map<string, Member>;
  read(member: Member | undefined): JsonObject | undefined;
}

function readNotes(context: ScanContext, path: string | undefined): Notes {
  const notes: Notes = { summary: {}, frames: new Map(), read: () => undefined };
  if (!path) {
    return notes;
  }
  context.use(path);
  notes.read = (member) =>
    member &&
    context.optional(path, "an entry", () => {
      if (member.length > LARGEST_MEMBER) {
        throw new FormatError("it is past the limit of 16 MiB");
      }
      return parseDeviceJson(
        decodeNarrow(withBytes(path, (bytes) => readRange(bytes, member.start, member.length))),
      );
    });
  const members =
    context.optional(path, "its content", () =>
      withBytes(path, (bytes) => [...objectMembers(bytes)]),
    ) ?? [];
  if (members.length === 0) {
    context.warn(`${path} holds no JSON, and is left out.`);
  }
  for (const member of members) {
    let name: string | undefined;
    if (member.key === "Summary") {
      notes.summary = notes.read(member) ?? {};
    } else if (member.key.startsWith("Metadata-")) {
      name = member.key.slice("Metadata-".length);
    } else if (member.key.startsWith("FrameKey-")) {
      name = textFrom(notes.read(member)?.FileName);
    }
    if (name) {
      notes.frames.set(name.replace(/.*[\\/]/, ""), member);
    }
  }
  return notes;
}

/**
 * A name's index: the one that the source gives, else the one it had before, else the lowest that
 * is free.
 */
function indexFor(known: Map<string, number>, name: string, given: number | undefined): number {
  let index = given ?? known.get(name);
  for (let free = 0; index === undefined; free++) {
    if (![...known.values()].includes(free)) {
      index = free;
    }
  }
  known.set(name, index);
  return index;
}

function* readMicroManagerFolder(context: ScanContext): ScannedFrames {
  const { isFolder } = context.tree;
  const tiffs = tiffsIn(context.tree);
  const others = context.tree.files.filter((file) => !isTiffName(file));
  context.warnOfUnusedAxes("Micro-Manager");
  context.learn({ layout: "Micro-Manager folder" });
  const channels = new Map<string, number>();
  const positions = new Map<string, number>();
  const folders = Map.groupBy(tiffs.filter(isMicroManagerFrame), (file) => dirname(file));
  // A position may have lost all its files but the one that lists them.
  for (const other of others) {
    if (/^metadata\.txt$/i.test(basename(other)) && !folders.has(dirname(other))) {
      folders.set(dirname(other), []);
    }
  }
  for (const [folder, files] of folders) {
    const notesPath = others.find(
      (other) => other.toLowerCase() === join(folder, "metadata.txt").toLowerCase(),
    );
    const { summary, frames, read } = readNotes(context, notesPath);
    if (Object.keys(summary).length > 0) {
      context.metadata.Summary ??= summary;
    }
    learnSummary(context, summary, isFolder && !context.source.positions);
    const names = new Set(files.map((file) => basename(file)));
    // A name outside ASCII can be spelled one way in the notes and another on disk.
    const absent = [...frames.keys()].filter((name) => !names.has(name) && !/[^ -~]/.test(name));
    if (absent.length > 0) {
      context.damaged(`${notesPath} lists files that are missing: ${someOf(absent, 3)}`);
    }
    const folderLabel =
      folder === context.tree.root && !/^Pos\d+$/.test(basename(folder))
        ? undefined
        : basename(folder);

    function* readFrame(file: string, tiff: Tiff): ScannedFrames {
      const ifd = tiff.first();
      const page = pageOf(context, file, ifd);
      if (!page) {
        return;
      }
      if (tiff.ifd(1)) {
        context.omit(`the pages after the first of ${file}`);
      }
      const own = read(frames.get(basename(file))) ?? imageJProperties(context, file, ifd).info;
      const json = isObject(own) ? own : {};
      const { c, p, t, z, name = "" } = partsOf(file) ?? {};
      const given = indicesIn(json);
      const listed = Array.isArray(summary.ChNames) ? summary.ChNames.indexOf(name) : -1;
      const channel =
        numberFrom(c) ??
        indexFor(channels, name, given.channel ?? (listed < 0 ? undefined : listed));
      const numbered =
        numberFrom(summary.PositionIndex) ?? numberFrom(/^Pos(\d+)$/.exec(basename(folder))?.[1]);
      const position =
        numberFrom(p) ??
        indexFor(positions, folder, given.position ?? positions.get(folder) ?? numbered);
      learnFrame(context, json);
      context.label(position, labelIn(json) ?? folderLabel ?? plannedLabel(summary, position));
      yield {
        coordinate: { channel, slice: Number(z), time: Number(t), position },
        ...tiffFrame(file, page),
        channelName: channelNameIn(json, summary, channel) ?? (name || null),
        metadata: { MicroManagerMetadata: json },
      };
    }
    for (const file of files) {
      yield* inTiff(context, file, (tiff) => readFrame(file, tiff));
    }
  }
}

export const microManagerFolderReader: SourceReader = {
  find(files, { root }) {
    const tops = new Set(files.filter((file) => SIDECAR.test(basename(file))).map(dirname));
    // With several positions each has a folder, named after its label. With one, it need not.
    const found = inOwnFolders(
      "Micro-Manager folder",
      files.filter(isMicroManagerFrame),
      (file) => {
        const folder = dirname(file);
        const isPosition = tops.has(dirname(folder)) || POSITION.test(basename(folder));
        return isPosition && folder !== root && !tops.has(folder) ? dirname(folder) : folder;
      },
    );
    // A label can be any text, so a folder that holds only frames may still be a position.
    return found.map((one) => {
      const isFlat = one.path !== root && one.files.every((file) => dirname(file) === one.path);
      return { ...one, sharedFolder: isFlat ? dirname(one.path) : one.path };
    });
  },
  scan(context) {
    const { axes, pattern } = context.source;
    const tiffs = tiffsIn(context.tree);
    const own = tiffs.filter(isMicroManagerFrame).length;
    const fits = own > tiffs.length / 2 && (axes === undefined || own === tiffs.length);
    return context.tree.isFolder && pattern === undefined && fits
      ? readMicroManagerFolder(context)
      : undefined;
  },
};
