// One position: its OME-TIFF, the program, and what that wrote.

import { mkdtemp, readdir, readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import * as v from "valibot";
import { decodeRecord, encodeRecord } from "../../../archive/records/record.ts";
import type { DatasetView } from "../../../frames/dataset-view.ts";
import { omeTiffOf } from "../../../frames/ome-tiff.ts";
import { InputError } from "../../../model/errors.ts";
import type { Coordinate } from "../../../model/frame.ts";
import { describeShape, sameShape } from "../../../model/frame.ts";
import type { JsonObject } from "../../../model/json.ts";
import type { ImageLayout } from "../../../model/outline.ts";
import { JSON_OBJECT } from "../../../model/validate.ts";
import type { StagedFrame } from "../../../sources/derived/derived.ts";
import { STAGED_FRAME, stagedName } from "../../../sources/derived/derived.ts";
import { sha256 } from "../../../system/checksum.ts";
import { makeFolder, writing } from "../../../system/destination.ts";
import { ifAbsent, writeSynced } from "../../../system/durable.ts";
import { statIfThere } from "../../../system/raw-names.ts";
import { readLabels } from "../labels/labels.ts";
import { reading, readTiffPlanes } from "../planes.ts";
import type { Stage } from "../stage.ts";
import type { OutputOptions } from "./output.ts";
import { factsOfOutput, mapOutput } from "./output.ts";
import type { Program } from "./program.ts";

/** It is written last, so a position that has one is done. */
export const RECEIPT = v.object({
  frames: v.array(STAGED_FRAME),
  facts: JSON_OBJECT,
  versions: v.record(v.string(), v.string()),
});
export type Receipt = v.InferOutput<typeof RECEIPT>;

export const WORK_FOLDER = "work";

export interface Step extends OutputOptions {
  name: string;
  program: Program;
  stage: Stage;
}

export function receiptName(position: number): string {
  return `position-${position}.json`;
}

/** The positions that have a receipt among these files. */
export function positionsAmong(names: Iterable<string>): number[] {
  return [...names].flatMap((name) => /^position-(\d+)\.json$/.exec(name)?.[1] ?? []).map(Number);
}

export async function stagedPositions(stage: Stage): Promise<number[]> {
  return positionsAmong((await readdir(stage.folder).catch(ifAbsent)) ?? []);
}

/** Undefined unless the position is done, and its files are still whole. */
export async function stagedReceipt(stage: Stage, position: number): Promise<Receipt | undefined> {
  const bytes = await readFile(stage.path(receiptName(position))).catch(ifAbsent);
  const { success, output } = v.safeParse(RECEIPT, bytes && decodeRecord(bytes));
  if (!success) {
    return undefined;
  }
  for (const frame of output.frames) {
    const content = await readFile(stage.path(stagedName(frame))).catch(ifAbsent);
    if (!content || sha256(content) !== frame.sha256) {
      return undefined;
    }
  }
  return output;
}

async function stageOutput(
  view: DatasetView,
  path: string,
  step: Step,
): Promise<Omit<Receipt, "versions">> {
  const { outline } = view;
  const file = await readTiffPlanes(path, "{out}");
  const mapped = mapOutput(file, outline, step, view.reader.archive.warn);
  const names = new Map(
    mapped.kept.has("channel") ? outline.channels.map(({ index, name }) => [index, name]) : [],
  );
  const frames: StagedFrame[] = [];
  for (const [at, { read, channelName }] of file.planes.entries()) {
    const coordinate = mapped.coordinates[at] as Coordinate;
    const image = await (step.labels
      ? readLabels({ from: file.name, read }, outline.name, outline.shape)
      : reading(file.name, read));
    const first = frames[0]?.shape ?? image.shape;
    if (!step.labels && !sameShape(image.shape, first)) {
      throw new InputError(
        `The pages of ${file.name} differ: one is ${describeShape(first)}, and another ${describeShape(image.shape)}.`,
      );
    }
    frames.push(
      await step.stage.addFrame(
        image,
        coordinate,
        step.labels ? step.name : (channelName ?? names.get(coordinate.channel) ?? null),
      ),
    );
  }
  return {
    frames,
    facts: { ...factsOfOutput(view, file, mapped, (frames[0] as StagedFrame).shape) } as JsonObject,
  };
}

/** `view` is of that position alone. */
export async function runPosition(
  view: DatasetView,
  planes: ImageLayout["planes"],
  step: Step,
): Promise<Receipt> {
  const { stage, program } = step;
  const position = view.outline.positions[0]?.index ?? 0;
  await makeFolder(stage.path(WORK_FOLDER));
  // A new folder each time, since the program of a run that was killed may still be writing.
  const folder = await mkdtemp(join(stage.path(WORK_FOLDER), "run-"));
  try {
    const input = join(folder, `position-${position}.ome.tif`);
    const output = join(folder, "out.tif");
    const missing = view.absent();
    const { content } = await omeTiffOf(view, missing, { planes });
    await writing(input, () => writeSynced(input, "wx", content()));
    const { versions, printed } = await program.run(input, output, view.reader.archive.signal);
    if (!statIfThere(output)?.size) {
      throw new InputError(`${program.words[0]} wrote nothing to {out}.${printed}`);
    }
    const receipt = { ...(await stageOutput(view, output, step)), versions };
    await stage.write(receiptName(position), [encodeRecord(RECEIPT, receipt)]);
    return receipt;
  } finally {
    await rm(folder, { recursive: true, force: true, maxRetries: 5 }).catch(() => {});
  }
}
