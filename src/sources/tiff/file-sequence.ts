// TIFFs that say nothing about each other: one file, or a folder of them in the order of their
// names.
import { dirname } from "node:path";
import { type Axis, ZERO_COORDINATE } from "../../model/frame.ts";
import { count } from "../../text/words.ts";
import { AXIS_WORDS, orderFor } from "../axes.ts";
import { acquisitionFolder, nameIn } from "../file-tree.ts";
import type { ScannedFrames, SourceReader } from "../reader.ts";
import type { ScanContext } from "../scan-context.ts";
import { tiffDecoder } from "./decoder.ts";
import { isCompanionName, isTiffName, stemOf, tiffsIn, withoutEnding } from "./names.ts";
import { countPlanes, readStack } from "./stack.ts";

const SPARSEST = 4;

/**
 * Each file's index in a numbered series, with gaps where numbers are skipped. Undefined if they
 * are no series.
 */
function seriesIndices(context: ScanContext, files: readonly string[]): number[] | undefined {
  const stems = files.map((file) => `${dirname(file)}/${stemOf(file)}`);
  if (new Set(stems.map((stem) => stem.replace(/\d+/g, "#"))).size > 1) {
    return undefined;
  }
  const runs = stems.map((stem) => stem.match(/\d+/g)?.map(Number) ?? []);
  const varying = (runs[0] ?? []).flatMap((value, at) =>
    runs.some((run) => run[at] !== value) ? [at] : [],
  );
  const [column = 0] = varying;
  const offsets = runs.map((run) => (run[column] ?? 0) - (runs[0]?.[column] ?? 0));
  const gcd = (a: number, b: number): number => (b ? gcd(b, a % b) : a);
  const step = offsets.reduce(gcd) || 1;
  const spaced = offsets.map((offset) => offset / step);
  // Several counters, or numbers far apart such as times of day, give only an order.
  const counted =
    varying.length === 1 &&
    new Set(spaced).size === files.length &&
    (spaced.at(-1) ?? 0) < SPARSEST * files.length;
  if (!counted && varying.length === 1) {
    context.warn("The files' numbers have wide gaps. Only their order is kept.");
  }
  return counted ? spaced : [...files.keys()];
}

function* withGivenAxes(
  context: ScanContext,
  files: readonly string[],
  axes: string,
): ScannedFrames {
  const counts: number[] = [];
  for (const file of files) {
    // An unreadable file keeps its indices, so that the frames after it do not shift.
    counts.push(countPlanes(context, file) || (counts.at(-1) ?? 1));
    yield undefined;
  }
  const total = counts.reduce((sum, planes) => sum + planes, 0);
  const order = orderFor(axes, total, Boolean(context.source.salvage));
  const [slowest, size] = order.at(-1) ?? [];
  const named = files.length > 1 && size === files.length ? slowest : undefined;
  let first = 0;
  for (const [index, file] of files.entries()) {
    for (const frame of readStack(context, file, { assume: "slice", given: { order, first } })) {
      if (frame && named === "channel") {
        frame.channelName = stemOf(file);
      }
      if (frame && named === "position") {
        context.label(frame.coordinate.position, stemOf(file));
      }
      yield frame;
    }
    first += counts[index] ?? 0;
  }
}

/** Numbered files in several folders are a movie in each. */
function* asMovies(
  context: ScanContext,
  movies: readonly { files: string[]; times: number[] }[],
): ScannedFrames {
  context.warn(
    "The files do not say what they are, and are taken as time points, with a position for each folder. --axes overrides that.",
  );
  for (const [firstPosition, { files, times }] of movies.entries()) {
    context.label(firstPosition, nameIn(context.tree, dirname(files[0] as string)));
    for (const [index, file] of files.entries()) {
      for (const frame of readStack(context, file, { assume: "slice", firstPosition })) {
        if (frame) {
          frame.coordinate.time += times[index] ?? 0;
        }
        yield frame;
      }
    }
  }
  context.facts.planned_frames = undefined;
}

function* withAssumedAxis(context: ScanContext, files: readonly string[]): ScannedFrames {
  const series = seriesIndices(context, files);
  const extent = { ...ZERO_COORDINATE };
  for (const frame of readStack(context, files[0] as string, { assume: "slice" })) {
    extent.time ||= frame?.coordinate.time ?? 0;
    extent.position ||= frame?.coordinate.position ?? 0;
  }
  const folders = [...Map.groupBy(files, (file) => dirname(file)).values()];
  if (folders.length > 1 && folders.length < files.length && !extent.time && !extent.position) {
    const movies = folders.flatMap((own) => {
      const times = own.length > 1 ? seriesIndices(context, own) : [0];
      return times ? [{ files: own, times }] : [];
    });
    if (movies.length === folders.length) {
      return yield* asMovies(context, movies);
    }
  }
  const axis: Axis = series && !extent.time && !extent.position ? "time" : "position";
  context.warn(
    `The ${count(files.length, "file")} do not say what they are, and are taken as ${AXIS_WORDS[axis]}. --axes overrides that.`,
  );
  let position = 0;
  for (const [index, file] of files.entries()) {
    const firstPosition = axis === "position" ? position : 0;
    if (axis === "position" && !extent.position) {
      context.label(position, withoutEnding(nameIn(context.tree, file)));
    }
    for (const frame of readStack(context, file, { assume: "slice", firstPosition })) {
      if (frame && axis === "time") {
        frame.coordinate.time += series?.[index] ?? 0;
      }
      position = Math.max(position, (frame?.coordinate.position ?? 0) + 1);
      yield frame;
    }
  }
  context.facts.planned_frames = undefined;
}

function* readFileSequence(context: ScanContext): ScannedFrames {
  const { root, isFolder } = context.tree;
  const tiffs = tiffsIn(context.tree);
  const { axes } = context.source;
  // Subfolders beside a folder's own TIFFs hold thumbnails or results, unless one of them has more.
  const own = tiffs.filter((file) => dirname(file) === root);
  const below = tiffs.filter((file) => dirname(file) !== root);
  const fullest = Map.groupBy(below, (file) => dirname(file))
    .values()
    .reduce((most, { length }) => Math.max(most, length), 0);
  const files = own.length >= fullest ? own : below;
  if (files.length > 1) {
    context.learn({ layout: "folder of TIFFs" });
  }
  let frames: ScannedFrames;
  if (axes !== undefined) {
    frames = withGivenAxes(context, files, axes);
  } else {
    frames =
      files.length > 1
        ? withAssumedAxis(context, files)
        : readStack(context, files[0] as string, { assume: "slice" });
  }
  for (const frame of frames) {
    if (frame && isFolder) {
      frame.metadata.source_file = nameIn(context.tree, frame.ref.file);
    }
    yield frame;
  }
  context.learn({ layout: "plain TIFF" });
}

export const tiffReader: SourceReader = {
  find(files, search) {
    const own = files.filter(
      (file) => (isTiffName(file) || isCompanionName(file)) && search.mayGuess(file),
    );
    return [...Map.groupBy(own, (file) => dirname(file)).values()]
      .flatMap((inFolder) => search.groupTiffs?.(inFolder) ?? [inFolder])
      .filter((group) => group.some(isTiffName))
      .map((group) => ({
        path: dirname(group[0] as string),
        layout: "TIFF files",
        files: group,
        evidence: "generic",
        sharedFolder: acquisitionFolder(search, group[0] as string),
      }));
  },
  scan: (context) => (tiffsIn(context.tree).length > 0 ? readFileSequence(context) : undefined),
  decoder: tiffDecoder,
};
