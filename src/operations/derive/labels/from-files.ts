// Masks in TIFF, PNG and NumPy files. Their names place them where they can, and else their order.

import { resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { OpenDataset } from "../../../catalog/datasets.ts";
import { frameEntriesOf } from "../../../catalog/datasets.ts";
import { acquisitionOf, coordinateOf, eachEntry } from "../../../model/dataset.ts";
import { InputError } from "../../../model/errors.ts";
import type { Coordinate } from "../../../model/frame.ts";
import { globMatcher } from "../../../model/glob.ts";
import { normalWell } from "../../../model/well.ts";
import { orderFor } from "../../../sources/axes.ts";
import { listFiles, nameIn } from "../../../sources/file-tree.ts";
import { count, naturalOrder, someOf } from "../../../text/words.ts";
import { stemsOfFrame } from "../../notes/map-images.ts";
import type { PlaneFile } from "../planes.ts";
import {
  describeAxes,
  frameOrder,
  readPlaneFile,
  spannedAxes,
  statedCoordinates,
} from "../planes.ts";
import type { Mask, MatchedMasks, Targets } from "./masks.ts";
import { describePlace } from "./masks.ts";

export interface FileOptions {
  /** Globs that choose among a folder's files. */
  only?: readonly string[];
  /** What the planes run along, as in `upload --axes`. Names are then not looked at. */
  axes?: string;
}

const MASK_FILE = /\.(tiff?|btf|png|npy)$/i;
/** The later letters could as well count positions, time points or slices. */
const WELL_IN_NAME = /(?<![a-z\d])[A-O]\d\d(?![a-z\d])/i;
const HINT =
  "Select the frames with -p, --wells, -t and -z, choose the files with --only, or say what they run along with --axes.";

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

/** B2 and b02 are one word. */
function wordsOf(name: string): string[] {
  const words =
    name
      .normalize("NFC")
      .toLowerCase()
      .match(/[\p{L}\p{N}]+/gu) ?? [];
  return words.map((word) => word.replace(/(?<!\d)0+(?=\d)/g, ""));
}

/** The places that each name stands for: those of a frame's files, a position's label and its well. */
async function knownNames({ catalog, dataset }: OpenDataset): Promise<Map<string, Set<string>>> {
  const positions = new Map(acquisitionOf(dataset).positions?.map((own) => [own.index, own]));
  const known = new Map<string, Set<string>>();
  for await (const entry of eachEntry(frameEntriesOf(catalog, dataset, { metadata: true }))) {
    const { label = "", well = "" } = positions.get(entry.pos_idx) ?? {};
    const stems = [...stemsOfFrame(entry)].map((stem) => stem.replace(/\.ome$/i, ""));
    for (const name of [...stems, label, well].filter((each) => /\p{L}/u.test(each))) {
      const key = wordsOf(name).join(" ");
      known.set(key, (known.get(key) ?? new Set()).add(describePlace(coordinateOf(entry))));
    }
  }
  return known;
}

/** Every name in the file's has to fit, as in B02/B02-Site_1.tif. Undefined if it has none. */
function placesNamedBy(
  name: string,
  known: ReadonlyMap<string, Set<string>>,
): string[] | undefined {
  const words = wordsOf(name.replace(MASK_FILE, ""));
  let places: string[] | undefined;
  for (let start = 0; start < words.length; start++) {
    for (let end = words.length; end > start; end--) {
      const run = words.slice(start, end).join(" ");
      const named = known.get(run);
      if (named) {
        const common = places?.filter((place) => named.has(place)) ?? [...named];
        // In B02_f01 or B02_c1, only the first is a well.
        places = common.length === 0 && normalWell(run) ? places : common;
        start = end - 1;
      }
    }
  }
  return places;
}

function planesOf(files: readonly PlaneFile[]): Omit<Mask, "place">[] {
  return files.flatMap(({ name, planes }) =>
    planes.map(({ read }, at) => ({
      read,
      from: planes.length > 1 ? `${name}, plane ${at + 1}` : name,
    })),
  );
}

/** A file's own axes have to be the last of the frames'. One alone may go by any name but channel, as ImageJ calls all slices. */
function checkAxes(file: PlaneFile, places: readonly Coordinate[]): void {
  const stated = statedCoordinates(file);
  const own = stated && spannedAxes(stated);
  const sizes = (own?.map(([, size]) => size) ?? file.sizes ?? []).filter((size) => size > 1);
  const wanted = spannedAxes(places);
  const last = wanted.slice(-sizes.length);
  const fits =
    sizes.length <= 1
      ? own?.[0]?.[0] !== "channel"
      : isDeepStrictEqual(own ?? sizes, own ? last : last.map(([, size]) => size));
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

function byNames(
  named: ReadonlyMap<PlaneFile, string[] | undefined>,
  { parent, places }: Targets,
): MatchedMasks {
  const { id } = parent.dataset;
  const strangers = [...named].filter(([, own]) => !own?.length).map(([{ name }]) => name);
  if (strangers.length > 0) {
    throw new InputError(
      `No frame, position or well of ${id} fits the name ${someOf(strangers, 3)}. ${HINT}`,
    );
  }
  const selected = new Map(places.map((place) => [describePlace(place), place]));
  const groups = Map.groupBy(
    named.keys(),
    (file) =>
      named
        .get(file)
        ?.filter((key) => selected.has(key))
        .sort()
        .join("\n") ?? "",
  );
  const unselected = groups.get("")?.length ?? 0;
  groups.delete("");
  const masks = [...groups].flatMap(([keys, files]) =>
    paired(
      files,
      keys
        .split("\n")
        .map((key) => selected.get(key) as Coordinate)
        .sort(frameOrder),
      "the frames of that name call for",
    ),
  );
  const covered = new Set(masks.map(({ place }) => place));
  const lacking = places.filter((place) => !covered.has(place));
  if (lacking[0]) {
    throw new InputError(
      `There is no label image for ${lacking.length} of the ${count(places.length, "selected place")} of ${id}, such as ${describePlace(lacking[0])}. ${HINT}`,
    );
  }
  const rest = [...groups.keys()].some((keys) => keys.includes("\n"))
    ? ", and then in the order of position, time and slice"
    : "";
  const left =
    unselected > 0
      ? ` Left out, as they lie outside the selection: ${count(unselected, "file")}.`
      : "";
  return { masks, method: `Matched to frames by the files' names${rest}.${left}` };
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
): Promise<MatchedMasks> {
  const { parent, places } = targets;
  const files = await readFiles(paths, only);
  if (axes !== undefined) {
    return byGivenAxes(files, targets, axes);
  }
  const known = await knownNames(parent);

  const named = new Map(files.map((file) => [file, placesNamedBy(file.name, known)]));
  const hasWells = acquisitionOf(parent.dataset).positions?.some(({ well }) => well);
  if (files.some((file) => named.get(file) || (hasWells && WELL_IN_NAME.test(file.name)))) {
    return byNames(named, targets);
  }
  return {
    masks: paired(files, places, `the selection of ${parent.dataset.id} calls for`),
    method: `Matched, in the order of ${files.length > 1 ? "the files' names" : "the file's planes"}, to ${describeAxes(spannedAxes(places))}.`,
  };
}
