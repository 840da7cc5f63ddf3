// Label images as a child of the dataset whose objects they mark.

import { createHash } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import { asLabels, labelsOf, onlyLabel } from "../../../analysis/labels.ts";
import { frameShape } from "../../../archive/reader.ts";
import type { Vault } from "../../../archive/vault.ts";
import { openDataset } from "../../../catalog/cached.ts";
import type { CatalogedDataset } from "../../../catalog/datasets.ts";
import { frameOrder, indicesAlong } from "../../../frames/order.ts";
import { acquisitionOf } from "../../../model/dataset.ts";
import { checkDerivedName } from "../../../model/derivation.ts";
import { InputError } from "../../../model/errors.ts";
import type { Image, Shape } from "../../../model/frame.ts";
import type { Selection } from "../../../model/selection.ts";
import type { StagedFrame } from "../../../sources/derived/derived.ts";
import { someOf } from "../../../text/words.ts";
import type { DeriveResult, Draft } from "../commit.ts";
import { commandOf, completed } from "../commit.ts";
import { derive } from "../derive.ts";
import { reading } from "../planes.ts";
import { inheritedFacts } from "../stage.ts";
import { masksInProject } from "./from-clickpoints.ts";
import type { FileOptions } from "./from-files.ts";
import { masksInFiles } from "./from-files.ts";
import { masksOfRegions } from "./from-regions.ts";
import type { Mask, MatchedMasks, Targets } from "./masks.ts";
import { describePlane, targetsOf } from "./masks.ts";

export interface LabelOptions extends Selection, FileOptions {
  name: string;
  /** Draw the dataset's regions, in place of reading files. */
  regions?: boolean;
  /** Only the regions of this type. */
  type?: string;
  overwrite?: boolean;
  dryRun?: boolean;
}

export interface LabelResult extends Omit<DeriveResult, "id" | "status"> {
  /** Null for a dry run. */
  id: string | null;
  status: DeriveResult["status"] | "dry_run";
  matches: { from: string; position: number; well: string | null; time: number; slice: number }[];
}

function findMasks(
  vault: Vault,
  paths: readonly string[],
  targets: Targets,
  options: LabelOptions,
): Promise<MatchedMasks> {
  if (paths.length > 0 === Boolean(options.regions)) {
    throw new InputError("Give the masks' files or their folder, or else --regions.");
  }
  if (options.regions) {
    return masksOfRegions(targets, options.type, vault.warn);
  }
  if (options.type !== undefined) {
    throw new InputError("--type needs --regions.");
  }
  const [first = ""] = paths;
  return paths.length === 1 && /\.cdb$/i.test(first)
    ? masksInProject(first, targets, options.axes)
    : masksInFiles(paths, targets, options, vault.warn);
}

function checkOneEach(masks: readonly Mask[]): void {
  const byPlane = Map.groupBy(masks, (mask) => describePlane(mask.coordinate));
  for (const [plane, [first, second]] of byPlane) {
    if (second) {
      throw new InputError(
        `Two label images belong to ${plane}: ${first?.from}, and ${second.from}. Choose one, with --only or -c.`,
      );
    }
  }
}

/** Throws unless it is a label image of the size of the dataset's frames. */
export async function readLabels(
  { from, read }: Omit<Mask, "coordinate">,
  id: string,
  { width, height }: Shape,
): Promise<Image> {
  const image = await reading(from, read);
  if (image.shape.width !== width || image.shape.height !== height) {
    throw new InputError(
      `${from} is ${image.shape.width} x ${image.shape.height}, and the frames of ${id} are ${width} x ${height}.`,
    );
  }
  return reading(`${from} as labels`, () => asLabels(image));
}

/** Gives a checksum of all the labels and their coordinates. */
async function eachImage(
  vault: Vault,
  parent: CatalogedDataset,
  masks: readonly Mask[],
  use: (image: Image, mask: Mask) => Promise<unknown>,
): Promise<string> {
  const hash = createHash("sha256");
  const meter = vault.meter("read labels", parent.id, { files: masks.length });
  await meter.during(async () => {
    for (const mask of masks) {
      await setImmediate();
      vault.signal.throwIfAborted();
      const image = await readLabels(mask, parent.id, frameShape(parent));
      hash.update(`${describePlane(mask.coordinate)} ${image.shape.type}`).update(image.pixels);
      await use(image, mask);
      meter.add(1, image.pixels.length);
    }
  });
  return hash.digest("hex");
}

function warnOfOneLabel(
  found: ReadonlySet<number | undefined>,
  warn: (message: string) => void,
): void {
  const labels = [...found].filter((label) => label !== 0);
  if (labels.length === 0) {
    warn("Every label image is empty.");
  } else if (labels.length === 1 && labels[0] !== undefined) {
    warn(`The only label is ${labels[0]}, so all that is marked in a frame counts as one object.`);
  }
}

export async function deriveLabels(
  vault: Vault,
  id: string,
  paths: readonly string[],
  options: LabelOptions,
): Promise<LabelResult> {
  const name = checkDerivedName(options.name);
  const parent = await openDataset(vault.catalogs, id);
  const { masks, method } = await findMasks(
    vault,
    paths,
    await targetsOf(parent, options, vault.warn),
    options,
  );
  masks.sort((a, b) => frameOrder(a.coordinate, b.coordinate));
  checkOneEach(masks);
  const found = new Set<number | undefined>();
  let hasBackground = false;
  const content = await eachImage(vault, parent.dataset, masks, async (image) => {
    found.add(onlyLabel(image));
    hasBackground ||= labelsOf(image).includes(0);
  });
  if (!hasBackground) {
    vault.warn(
      "No pixel is 0, so nothing counts as background. Are these labels, and not images or classes?",
    );
  }
  warnOfOneLabel(found, vault.warn);

  const wells = new Map(
    acquisitionOf(parent.dataset).positions?.map(({ index, well }) => [index, well]),
  );
  const matches = masks.map(({ from, coordinate: { position, time, slice } }) => ({
    from,
    position,
    well: wells.get(position) ?? null,
    time,
    slice,
  }));
  if (options.dryRun) {
    return { id: null, parent: id, kind: "labels", name, status: "dry_run", method, matches };
  }
  const { regions, type, only, axes } = options;
  const coordinates = masks.map(({ coordinate }) => coordinate);
  const draft: Draft = {
    kind: "labels",
    name,
    inputs: { frames: id },
    selection: {
      slices: indicesAlong(coordinates, "slice"),
      times: indicesAlong(coordinates, "time"),
      positions: indicesAlong(coordinates, "position"),
    },
    command: commandOf(
      ["derive", "labels", id, ...paths],
      { name, regions, type, only, axes },
      options,
    ),
    method,
  };
  const work = { parent, derivation: completed(draft, content), overwrite: options.overwrite };
  const result = await derive(vault, work, async (stage) => {
    const frames: StagedFrame[] = [];
    const staged = await eachImage(vault, parent.dataset, masks, async (image, mask) =>
      frames.push(await stage.addFrame(image, mask.coordinate, name, { mask: mask.from })),
    );
    if (staged !== content) {
      throw new InputError(`${someOf(paths)} changed while it was being read.`);
    }
    await stage.listFrames(frames, inheritedFacts(parent.dataset));
  });
  return { ...result, matches };
}
