// What the page shows of labelled objects.

import { labelsOf } from "../analysis/labels.ts";
import { LARGEST_INDEX } from "../model/frame.ts";
import { columnsOf, ObjectLines } from "../operations/derive/objects/measure.ts";
import { coordinatesOf } from "../operations/derive/objects/objects.ts";
import { summarized } from "../operations/derive/objects/summary.ts";
import type { Subject } from "../operations/derive/objects/table.ts";
import { findTable, storedRows } from "../operations/derive/objects/table.ts";
import type { WellSummary } from "./dataset-cache.ts";
import { HttpError, json, type QueryParameters } from "./reply.ts";
import type { Route } from "./route.ts";
import type { Visitor } from "./visitor.ts";

/** Pairs of a column and its cell. Empty on the background. */
export type ObjectRow = [string, string][];

async function subjectOf(visitor: Visitor, parameters: QueryParameters): Promise<Subject> {
  const frames = await visitor.view(parameters.text("id"));
  const name = parameters.text("labels");
  const id = (await visitor.labelsOf(frames)).get(name);
  if (id === undefined) {
    throw new HttpError(404, `${frames.outline.name} has no labels ${name}.`);
  }
  return { frames, labels: await visitor.view(id) };
}

/** It is measured now, so it needs no table. */
const object: Route = async (visitor, parameters) => {
  const { frames, labels } = await subjectOf(visitor, parameters);
  const { outline } = frames;
  const [slice = 0, time = 0, position = 0] = [..."ztp"].map((name) =>
    parameters.integer(name, 0, LARGEST_INDEX, 0),
  );
  const x = parameters.integer("x", 0, outline.shape.width - 1, 0);
  const y = parameters.integer("y", 0, outline.shape.height - 1, 0);
  const coordinate = { channel: 0, slice, time, position };
  const image = await visitor.cache.frame(labels, coordinate);
  const label = labelsOf(image)[y * image.shape.width + x] ?? 0;
  if (label === 0) {
    return json([] satisfies ObjectRow);
  }
  const lines = new ObjectLines(outline, coordinate, image);
  for (const { index: channel } of outline.channels) {
    lines.addChannel(
      frames.has({ ...coordinate, channel })
        ? await visitor.cache.frame(frames, { ...coordinate, channel })
        : undefined,
    );
  }
  const cells = lines.line(lines.objects.labels.indexOf(label)).split(",");
  return json(columnsOf(outline).map((name, at): ObjectRow[number] => [name, cells[at] ?? ""]));
};

async function summaryOf(visitor: Visitor, subject: Subject, table: string): Promise<WellSummary> {
  const { columns, batches } = await summarized(
    await storedRows(visitor.vault, table),
    coordinatesOf(subject),
    ["well"],
    [],
  );
  const rows = (await Array.fromAsync(batches)).flat();
  const features = [...columns.entries()].filter(
    ([, { name }]) => name !== "well" && name !== "frames",
  );
  return Object.fromEntries(
    features.map(([at, { name }]) => [
      name,
      Object.fromEntries(
        rows.filter((row) => row[at] !== "").map((row) => [row[0], Number(row[at])]),
      ),
    ]),
  );
}

/** The server only reads, and a plate takes long to measure, so it is empty until there is a table. */
const wells: Route = async (visitor, parameters) => {
  const subject = await subjectOf(visitor, parameters);
  const table = await findTable(subject);
  return json(
    table
      ? await visitor.cache.wellSummaries.get(table, () => summaryOf(visitor, subject, table))
      : {},
  );
};

export const OBJECT_ROUTES: Readonly<Record<string, Route>> = {
  "/page/object": object,
  "/page/wells": wells,
};
