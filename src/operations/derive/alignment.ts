// Each position's shift between two staining cycles.

import { findShift, isCameraPattern, LONGEST_SIDE } from "../../analysis/alignment.ts";
import type { Picture } from "../../analysis/phase-correlation.ts";
import type { Vault } from "../../archive/vault.ts";
import { currentChildren } from "../../catalog/derived.ts";
import { DatasetView } from "../../frames/dataset-view.ts";
import type { PositionShift } from "../../frames/shifts.ts";
import { readShifts } from "../../frames/shifts.ts";
import { InputError } from "../../model/errors.ts";
import type { Coordinate } from "../../model/frame.ts";
import { describeCoordinate, describeShape } from "../../model/frame.ts";
import type { ImageLayout } from "../../model/outline.ts";
import { cropped, numbersOf } from "../../model/pixels.ts";
import type { Selection } from "../../model/selection.ts";
import { someOf } from "../../text/words.ts";
import type { DeriveResult, Draft } from "./commit.ts";
import { commandOf, completed, STAGED_FILES, selectionOfView } from "./commit.ts";
import { derive } from "./derive.ts";

export interface AlignmentOptions extends Selection {
  /** Where the reference calls the channel otherwise. */
  referenceChannel?: string;
  overwrite?: boolean;
}

function checkOneChannel({ outline: { name, channels } }: DatasetView): void {
  if (channels.length > 1) {
    throw new InputError(
      `Choose with -c the one channel that both cycles have. ${name} has ${someOf(channels.map((own) => own.name ?? own.index))}.`,
    );
  }
}

function checkSameFields(moved: ImageLayout, reference: ImageLayout): void {
  if (
    moved.shape.width !== reference.shape.width ||
    moved.shape.height !== reference.shape.height
  ) {
    throw new InputError(
      `The frames differ in size: ${moved.name} has ${describeShape(moved.shape)}, and ${reference.name} has ${describeShape(reference.shape)}.`,
    );
  }
  if (
    Math.abs((moved.pixelWidthUm ?? Number.NaN) / (reference.pixelWidthUm ?? Number.NaN) - 1) > 0.01
  ) {
    throw new InputError(
      `The pixels differ in size: ${moved.name} has ${moved.pixelWidthUm} µm, and ${reference.name} has ${reference.pixelWidthUm} µm.`,
    );
  }
  const labels = new Set(reference.positions.map(({ label }) => label));
  const pairs = Array.from(
    { length: Math.max(moved.positions.length, reference.positions.length) },
    (_, at) => [moved.positions[at], reference.positions[at]],
  );
  // Labels may be new in each cycle, but one that both have must name the same position.
  const differing = pairs.find(
    ([one, other]) =>
      !one ||
      !other ||
      one.index !== other.index ||
      (one.well && other.well && one.well !== other.well) ||
      (one.label && other.label && one.label !== other.label && labels.has(one.label)),
  );
  if (differing) {
    const [one, other] = differing.map((own) =>
      own ? `position ${own.index}${own.label ? ` (${own.label})` : ""}` : "none",
    );
    throw new InputError(
      `The positions differ: where ${moved.name} has ${one}, ${reference.name} has ${other}.`,
    );
  }
}

/** The brightest of the selected slices and colours at the first selected time point, from the frame's middle. */
async function pictureOf(view: DatasetView, position: number): Promise<Picture> {
  const { shape, channels, times, slices, name } = view.outline;
  const width = Math.min(shape.width, LONGEST_SIDE);
  const height = Math.min(shape.height, LONGEST_SIDE);
  const box = { x: (shape.width - width) >> 1, y: (shape.height - height) >> 1, width, height };
  const coordinates = slices.map((slice) => ({
    channel: channels[0]?.index ?? 0,
    slice,
    time: times[0] ?? 0,
    position,
  }));
  if (!coordinates.some((coordinate) => view.has(coordinate))) {
    throw new InputError(
      `${name} has no frame at ${describeCoordinate(coordinates[0] as Coordinate)}.`,
    );
  }
  const values = new Float32Array(width * height).fill(Number.NEGATIVE_INFINITY);
  for (const coordinate of coordinates) {
    const frame = await view.read(coordinate);
    const own = frame ? numbersOf(cropped(frame, box)) : [];
    for (let at = 0; at < own.length; at++) {
      const pixel = Math.floor(at / shape.colors);
      values[pixel] = Math.max(
        values[pixel] as number,
        Number.isFinite(own[at]) ? (own[at] as number) : 0,
      );
    }
  }
  return { width, height, values };
}

async function measureShifts(
  vault: Vault,
  moved: DatasetView,
  reference: DatasetView,
): Promise<PositionShift[]> {
  const { name, positions } = moved.outline;
  const shifts: PositionShift[] = [];
  const meter = vault.meter("align", name, { files: positions.length });
  await meter.during(async () => {
    for (const [at, { index: position, well = null }] of positions.entries()) {
      vault.signal.throwIfAborted();
      const pictures = await Promise.all([
        pictureOf(reference, position),
        pictureOf(moved, position),
      ]);
      const match = findShift(...pictures);
      const { dx, dy, correlation } = match;
      const neighbour = positions[at + 1] ?? positions[at - 1];
      const isWeak =
        match.isWeak ||
        (dx === 0 &&
          dy === 0 &&
          neighbour !== undefined &&
          isCameraPattern(...pictures, await pictureOf(moved, neighbour.index)));
      shifts.push({
        position,
        well,
        dx: isWeak ? null : dx,
        dy: isWeak ? null : dy,
        correlation: Number(correlation.toFixed(3)),
        weak: isWeak,
      });
      meter.add(1, 0);
    }
  });
  return shifts;
}

export async function deriveAlignment(
  vault: Vault,
  id: string,
  to: string,
  options: AlignmentOptions,
): Promise<DeriveResult & { reference: string; shifts: PositionShift[] }> {
  if (id === to) {
    throw new InputError(`${id} cannot be its own reference.`);
  }
  const { referenceChannel } = options;
  const moved = await DatasetView.open(vault, id, options);
  const reference = await DatasetView.open(vault, to, {
    ...options,
    channels: referenceChannel === undefined ? options.channels : [referenceChannel],
  }).catch((error: unknown) =>
    Promise.reject(
      error instanceof InputError && !error.message.includes(to)
        ? new InputError(`${to}: ${error.message}`)
        : error,
    ),
  );
  const [earlier] = await currentChildren(reference.reader, "alignment");
  const first = earlier?.derivation.inputs.reference;
  if (first !== undefined && first !== id) {
    vault.warn(
      `${to} is itself aligned to ${first}, and its export follows that. Align every cycle to ${first}, so that all their exports agree.`,
    );
  }
  checkOneChannel(moved);
  checkOneChannel(reference);
  checkSameFields(moved.outline, reference.outline);
  const [own, other] = [moved, reference].map(
    ({ outline: { channels, times } }) =>
      `channel ${channels[0]?.name ?? channels[0]?.index} at time ${times[0]}`,
  );
  const draft: Draft = {
    kind: "alignment",
    name: "alignment",
    inputs: { frames: id, reference: to },
    selection: selectionOfView(moved),
    command: commandOf(
      ["derive", "alignment", id],
      { to, "reference-channel": referenceChannel },
      options,
    ),
    method: `By phase correlation of ${own} with the reference's ${other}.`,
  };
  let shifts: PositionShift[] | undefined;
  const work = {
    parent: moved.reader,
    derivation: completed(draft, selectionOfView(reference)),
    overwrite: options.overwrite,
  };
  const result = await derive(vault, work, async (stage) => {
    shifts = await measureShifts(vault, moved, reference);
    await stage.write(STAGED_FILES.alignment, [
      Buffer.from(`${JSON.stringify({ reference: to, shifts }, null, 1)}\n`),
    ]);
  });
  shifts ??= await readShifts(vault, result.id);
  const weak = shifts.filter((shift) => shift.weak).map(({ position }) => position);
  if (weak.length > 0) {
    vault.warn(`The match is weak at position ${someOf(weak)}, so no shift is applied there.`);
  }
  return { ...result, reference: to, shifts };
}
