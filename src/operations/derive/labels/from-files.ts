// Masks in TIFF, PNG and NumPy files. Their names place them as far as they can, and then their order.

import { resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { describeAxes, frameOrder, sizesOf, spannedAxes } from "../../../frames/order.ts";
import { InputError } from "../../../model/errors.ts";
import type { Coordinate } from "../../../model/frame.ts";
import { globMatcher } from "../../../model/glob.ts";
import { orderFor } from "../../../sources/axes.ts";
import { listFiles, nameIn } from "../../../sources/file-tree.ts";
import { count, naturalOrder, someOf } from "../../../text/words.ts";
import type { PlaneFile } from "../planes.ts";
import { namesOf, readPlaneFile, statedCoordinates } from "../planes.ts";
import { checkContradictions } from "./contradictions.ts";
import type { NamedPlanes } from "./frame-names.ts";
import { FrameNames } from "./frame-names.ts";
import type { Mask, MatchedMasks, Targets } from "./masks.ts";
import { describePlane, HINT } from "./masks.ts";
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

function planesOf(files: readonly PlaneFile[]): Omit<Mask, "coordinate">[] {
  return files.flatMap(({ name, planes }) =>
    planes.map(({ read }, at) => ({
      read,
      from: planes.length > 1 ? `${name}, plane ${at + 1}` : name,
    })),
  );
}

/** A file's own axes have to be the last of the frames'. Slices alone can be any, as ImageJ calls every stack so. */
function checkAxes(file: PlaneFile, coordinates: readonly Coordinate[]): void {
  const stated = statedCoordinates(file);
  const own = stated && spannedAxes(stated);
  const sizes = (own ? sizesOf(own) : (file.sizes ?? [])).filter((size) => size > 1);
  const wanted = spannedAxes(coordinates);
  const last = wanted.slice(-sizes.length);
  const isPlainStack = sizes.length <= 1 && (own?.[0]?.[0] ?? "slice") === "slice";
  const fits = isPlainStack || isDeepStrictEqual(own ?? sizes, own ? last : sizesOf(last));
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

function paired(
  files: readonly PlaneFile[],
  coordinates: readonly Coordinate[],
  whose: string,
): Mask[] {
  const planes = planesOf(files.map(inFrameOrder));
  if (planes.length !== coordinates.length) {
    throw new InputError(
      `There ${planes.length === 1 ? "is" : "are"} ${count(planes.length, "label image")} in ${namesOf(files)}, and ${whose} ${coordinates.length}: ${describeAxes(spannedAxes(coordinates))}. ${HINT}`,
    );
  }
  for (const file of files) {
    checkAxes(file, coordinates);
  }
  return planes.map((plane, at) => ({ ...plane, coordinate: coordinates[at] as Coordinate }));
}

/** The files that their names put at the same coordinates, with those coordinates. */
function groupsOf(
  named: ReadonlyMap<PlaneFile, NamedPlanes>,
  coordinates: readonly Coordinate[],
): Group[] {
  const selected = new Map(coordinates.map((each) => [describePlane(each), each]));
  const keysOf = (file: PlaneFile): string =>
    named
      .get(file)
      ?.planeKeys?.filter((key) => selected.has(key))
      .sort()
      .join("\n") ?? "all";
  return [...Map.groupBy(named.keys(), keysOf)]
    .filter(([keys]) => keys !== "")
    .map(([keys, files]) => ({
      files,
      coordinates:
        keys === "all"
          ? [...coordinates]
          : keys
              .split("\n")
              .map((key) => selected.get(key) as Coordinate)
              .sort(frameOrder),
    }));
}

function checkCovered(masks: readonly Mask[], { parent, coordinates }: Targets): void {
  const covered = new Set(masks.map(({ coordinate }) => coordinate));
  const lacking = coordinates.filter((coordinate) => !covered.has(coordinate));
  if (lacking[0]) {
    throw new InputError(
      `There is no label image for ${lacking.length} of the ${count(coordinates.length, "selected place")} of ${parent.dataset.id}, such as ${describePlane(lacking[0])}. ${HINT}`,
    );
  }
}

/** Only the order says where its planes lie along several axes. */
function isByOrderAlone({ files, coordinates }: Group): boolean {
  const [first] = files as [PlaneFile];
  const ownAxes =
    spannedAxes(statedCoordinates(first) ?? []).length ||
    (first.sizes?.filter((size) => size > 1).length ?? 0);
  return spannedAxes(coordinates).length > Math.max(1, ownAxes + Number(files.length > 1));
}

async function byNames(
  files: readonly PlaneFile[],
  targets: Targets,
  warn: (message: string) => void,
): Promise<MatchedMasks> {
  const { parent, coordinates } = targets;
  const { id } = parent.dataset;
  const names = await FrameNames.of(parent);
  names.forgetOwnNumbers(files.map(({ name }) => name));
  const named = new Map(
    files.map((file) => [file, names.planesOf(file.name.replace(MASK_FILE, ""))]),
  );
  const isNamed = named.values().some((own) => own.planeKeys);
  const unmatched = files.filter((file) => isNamed && !named.get(file)?.planeKeys?.length);
  if (unmatched.length > 0) {
    throw new InputError(
      `No frame, position or well of ${id} fits the name ${namesOf(unmatched)}. ${HINT}`,
    );
  }
  const coarse = groupsOf(named, coordinates);
  const doubts = new Set<string>();
  const naming: Naming = {
    names,
    namedOf: (file) => named.get(file) as NamedPlanes,
    warn: (message) => doubts.add(message),
  };
  const groups = coarse.flatMap((group) => splitByNumbers(group, naming));
  const isByName = isNamed || groups.length > coarse.length;
  const masks = groups.flatMap((group) =>
    paired(
      group.files,
      group.coordinates,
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

  const ordered = groups.find((group) => group.coordinates.length > 1);
  const order = ordered && `in order, to ${describeAxes(spannedAxes(ordered.coordinates))}`;
  const doubtful = groups.find(isByOrderAlone);
  if (doubtful) {
    warn(
      `The label images do not say what they run along, and are taken as ${describeAxes(spannedAxes(doubtful.coordinates))}. --axes overrides that.`,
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

function byGivenAxes(
  files: readonly PlaneFile[],
  { coordinates }: Targets,
  text: string,
): MatchedMasks {
  const planes = planesOf(files);
  const order = orderFor(text, planes.length, false)
    .filter(([, size]) => size > 1)
    .reverse();
  const wanted = spannedAxes(coordinates);
  if (
    planes.length !== coordinates.length ||
    !isDeepStrictEqual(Object.fromEntries(order), Object.fromEntries(wanted))
  ) {
    throw new InputError(
      `--axes ${text} makes the label images ${describeAxes(order)}, and the selected frames are ${describeAxes(wanted)}.`,
    );
  }
  const sorted = coordinates.toSorted((a, b) =>
    order.reduce((result, [axis]) => result || a[axis] - b[axis], 0),
  );
  return {
    masks: planes.map((plane, at) => ({ ...plane, coordinate: sorted[at] as Coordinate })),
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
