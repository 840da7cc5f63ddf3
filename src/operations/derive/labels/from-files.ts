// Masks in TIFF, PNG and NumPy files. Their names place them as far as they can, and then their order.

import { resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { InputError } from "../../../model/errors.ts";
import type { Coordinate } from "../../../model/frame.ts";
import { globMatcher } from "../../../model/glob.ts";
import { orderFor } from "../../../sources/axes.ts";
import { listFiles, nameIn } from "../../../sources/file-tree.ts";
import { count, naturalOrder, someOf } from "../../../text/words.ts";
import type { PlaneFile } from "../planes.ts";
import {
  describeAxes,
  frameOrder,
  readPlaneFile,
  spannedAxes,
  statedCoordinates,
} from "../planes.ts";
import { checkContradictions } from "./contradictions.ts";
import type { NamedPlaces } from "./frame-names.ts";
import { FrameNames } from "./frame-names.ts";
import type { Mask, MatchedMasks, Targets } from "./masks.ts";
import { describePlace, HINT } from "./masks.ts";
import type { Group, Naming } from "./numbered.ts";
import { splitByNumbers } from "./numbered.ts";

export interface FileOptions {
  /** Globs that choose among a folder's files. */
  only?: readonly string[];
  /** What the planes run along, as in `upload --axes`. Names are then not looked at. */
  axes?: string;
}

const MASK_FILE = /\.(tiff?|btf|png|npy)$/i;

async function readFiles(
  paths: readonly string[],
  only: readonly string[] = [],
): Promise<PlaneFile[]> {
  const matchers = only.map((glob) => globMatcher(glob));
  const files: PlaneFile[] = [];
  for (const path of paths.toSorted(naturalOrder)) {
    const tree = listFiles({ path: resolve(path) });
    for (const file of tree.files.filter((each) => !tree.special.has(each))) {
      const name = nameIn(tree, file);
      if (!tree.isFolder && !MASK_FILE.test(name)) {
        throw new InputError(`${path} does not end in .tif, .png, .npy or .cdb.`);
      }
      if (
        MASK_FILE.test(name) &&
        (only.length === 0 || matchers.some((matches) => matches(name)))
      ) {
        files.push(await readPlaneFile(file, paths.length > 1 && !tree.isFolder ? path : name));
      }
    }
  }
  if (files.length === 0) {
    throw new InputError(
      `There is no TIFF, PNG or NumPy file in ${someOf(paths)}${only.length > 0 ? ` that matches ${only.join(", ")}` : ""}.`,
    );
  }
  return files;
}

function planesOf(files: readonly PlaneFile[]): Omit<Mask, "place">[] {
  return files.flatMap(({ name, planes }) =>
    planes.map(({ read }, at) => ({
      read,
      from: planes.length > 1 ? `${name}, plane ${at + 1}` : name,
    })),
  );
}

/** A file's own axes have to be the last of the frames'. Slices alone can be any, as ImageJ calls every stack so. */
function checkAxes(file: PlaneFile, places: readonly Coordinate[]): void {
  const stated = statedCoordinates(file);
  const own = stated && spannedAxes(stated);
  const sizes = (own?.map(([, size]) => size) ?? file.sizes ?? []).filter((size) => size > 1);
  const wanted = spannedAxes(places);
  const last = wanted.slice(-sizes.length);
  const isPlainStack = sizes.length <= 1 && (own?.[0]?.[0] ?? "slice") === "slice";
  const fits =
    isPlainStack || isDeepStrictEqual(own ?? sizes, own ? last : last.map(([, size]) => size));
  if (!fits) {
    throw new InputError(
      `${file.name} has ${own ? describeAxes(own) : `${sizes.join(" x ")} planes`}, and its frames are ${describeAxes(wanted)}. Say what it runs along with --axes.`,
    );
  }
}

function inFrameOrder(file: PlaneFile): PlaneFile {
  const planes =
    statedCoordinates(file) &&
    file.planes.toSorted((a, b) =>
      frameOrder(a.coordinate as Coordinate, b.coordinate as Coordinate),
    );
  return { ...file, planes: planes ?? file.planes };
}

function paired(files: readonly PlaneFile[], places: readonly Coordinate[], whose: string): Mask[] {
  const planes = planesOf(files.map(inFrameOrder));
  if (planes.length !== places.length) {
    const names = someOf(
      files.map(({ name }) => name),
      3,
    );
    throw new InputError(
      `There ${planes.length === 1 ? "is" : "are"} ${count(planes.length, "label image")} in ${names}, and ${whose} ${places.length}: ${describeAxes(spannedAxes(places))}. ${HINT}`,
    );
  }
  for (const file of files) {
    checkAxes(file, places);
  }
  return planes.map((plane, at) => ({ ...plane, place: places[at] as Coordinate }));
}

/** The files that their names put at the same places, with those places. */
function groupsOf(
  named: ReadonlyMap<PlaneFile, NamedPlaces>,
  places: readonly Coordinate[],
): Group[] {
  const selected = new Map(places.map((place) => [describePlace(place), place]));
  const keysOf = (file: PlaneFile): string =>
    named
      .get(file)
      ?.places?.filter((key) => selected.has(key))
      .sort()
      .join("\n") ?? "all";
  return [...Map.groupBy(named.keys(), keysOf)]
    .filter(([keys]) => keys !== "")
    .map(([keys, files]) => ({
      files,
      places:
        keys === "all"
          ? [...places]
          : keys
              .split("\n")
              .map((key) => selected.get(key) as Coordinate)
              .sort(frameOrder),
    }));
}

function checkCovered(masks: readonly Mask[], { parent, places }: Targets): void {
  const covered = new Set(masks.map(({ place }) => place));
  const lacking = places.filter((place) => !covered.has(place));
  if (lacking[0]) {
    throw new InputError(
      `There is no label image for ${lacking.length} of the ${count(places.length, "selected place")} of ${parent.dataset.id}, such as ${describePlace(lacking[0])}. ${HINT}`,
    );
  }
}

/** Only the order says where its planes lie along several axes. */
function isByOrderAlone({ files, places }: Group): boolean {
  const [first] = files as [PlaneFile];
  const ownAxes =
    spannedAxes(statedCoordinates(first) ?? []).length ||
    (first.sizes?.filter((size) => size > 1).length ?? 0);
  return spannedAxes(places).length > Math.max(1, ownAxes + Number(files.length > 1));
}

async function byNames(
  files: readonly PlaneFile[],
  targets: Targets,
  warn: (message: string) => void,
): Promise<MatchedMasks> {
  const { parent, places } = targets;
  const { id } = parent.dataset;
  const names = await FrameNames.of(parent);
  names.forgetOwnNumbers(files.map(({ name }) => name));
  const named = new Map(
    files.map((file) => [file, names.placesOf(file.name.replace(MASK_FILE, ""))]),
  );
  const isNamed = named.values().some((own) => own.places);
  const strangers = files.filter((file) => isNamed && !named.get(file)?.places?.length);
  if (strangers.length > 0) {
    throw new InputError(
      `No frame, position or well of ${id} fits the name ${someOf(
        strangers.map(({ name }) => name),
        3,
      )}. ${HINT}`,
    );
  }
  const coarse = groupsOf(named, places);
  const doubts = new Set<string>();
  const naming: Naming = {
    names,
    namedOf: (file) => named.get(file) as NamedPlaces,
    warn: (message) => doubts.add(message),
  };
  const groups = coarse.flatMap((group) => splitByNumbers(group, naming));
  const isByName = isNamed || groups.length > coarse.length;
  const masks = groups.flatMap((group) =>
    paired(
      group.files,
      group.places,
      isByName ? "the frames of that name call for" : `the selection of ${id} calls for`,
    ),
  );
  for (const group of coarse) {
    checkContradictions(group, naming);
  }
  checkCovered(masks, targets);
  for (const doubt of doubts) {
    warn(doubt);
  }

  const ordered = groups.find((group) => group.places.length > 1);
  const order = ordered && `in order, to ${describeAxes(spannedAxes(ordered.places))}`;
  const doubtful = groups.find(isByOrderAlone);
  if (doubtful) {
    warn(
      `The label images do not say what they run along, and are taken as ${describeAxes(spannedAxes(doubtful.places))}. --axes overrides that.`,
    );
  }
  const unselected = files.length - coarse.reduce((sum, group) => sum + group.files.length, 0);
  const how = isByName
    ? `Matched to frames by the files' names${order ? `, and then, ${order}` : ""}.`
    : `Matched${order ? `, ${order}` : " to the one frame"}.`;
  return {
    masks,
    method:
      unselected > 0
        ? `${how} Left out, as they lie outside the selection: ${count(unselected, "file")}.`
        : how,
  };
}

function byGivenAxes(files: readonly PlaneFile[], { places }: Targets, text: string): MatchedMasks {
  const planes = planesOf(files);
  const order = orderFor(text, planes.length, false)
    .filter(([, size]) => size > 1)
    .reverse();
  const wanted = spannedAxes(places);
  if (
    planes.length !== places.length ||
    !isDeepStrictEqual(Object.fromEntries(order), Object.fromEntries(wanted))
  ) {
    throw new InputError(
      `--axes ${text} makes the label images ${describeAxes(order)}, and the selected frames are ${describeAxes(wanted)}.`,
    );
  }
  const sorted = places.toSorted((a, b) =>
    order.reduce((result, [axis]) => result || a[axis] - b[axis], 0),
  );
  return {
    masks: planes.map((plane, at) => ({ ...plane, place: sorted[at] as Coordinate })),
    method: `Matched, in the order of the files' names, to ${describeAxes(order)}.`,
  };
}

export async function masksInFiles(
  paths: readonly string[],
  targets: Targets,
  { only, axes }: FileOptions,
  warn: (message: string) => void,
): Promise<MatchedMasks> {
  const files = await readFiles(paths, only);
  return axes === undefined ? byNames(files, targets, warn) : byGivenAxes(files, targets, axes);
}
