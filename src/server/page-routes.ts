// The web page, and what it asks for.

import { assetFolder } from "framevault:build";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { openDataset } from "../catalog/cached.ts";
import type { DatasetRow } from "../catalog/search.ts";
import { messageOf } from "../model/errors.ts";
import { LARGEST_INDEX } from "../model/frame.ts";
import type { ImageLayout } from "../model/outline.ts";
import { isPlainNumber, numbersOf } from "../model/pixels.ts";
import { type DatasetDescription, describe, query } from "../operations/query/query.ts";
import { status } from "../operations/upload/status.ts";
import { BINARY, json } from "./reply.ts";
import type { Route } from "./route.ts";

export interface Results {
  total: number;
  datasets: DatasetRow[];
}

export interface Detail extends DatasetDescription {
  /** Null for a file, and where the pixels are out of reach, which `trouble` then explains. */
  outline: ImageLayout | null;
  trouble?: string;
}

const MOST_RESULTS = 200;
// Quoted text, or a word, with any condition's operator and the spaces around it, and a unit after
// its number.
const TERM =
  /(?:"[^"]*"|[^\s"=!<>~])+(?:\s*(?:[=!<>]=|[=<>~])\s*(?:"[^"]*"|[-+\d.]+ (?![^\s]*\s*[=!<>~])[^\s]{1,6}(?=\s|$)|\S+))?/g;

function asset(name: string, type: string): Route {
  return async () => ({
    type: `${type}; charset=utf-8`,
    body: readFileSync(join(assetFolder, name)),
  });
}

/**
 * One box takes both words, which are looked for in the ID, the description and the microscope, and
 * conditions.
 */
const search: Route = async ({ vault }, parameters) => {
  const terms = parameters.optional("q")?.match(TERM) ?? [];
  const isCondition = (term: string): boolean => /[=<>~]/.test(term.replace(/"[^"]*"/g, ""));
  const words = terms
    .filter((term) => !isCondition(term))
    .map((word) => word.replaceAll('"', "").toLowerCase());
  const found = (await query(vault, { where: terms.filter(isCondition), ignoreCase: true })).filter(
    ({ id, description, microscope }) =>
      words.every((word) => [id, description, microscope].join("\n").toLowerCase().includes(word)),
  );
  const newest = found
    .sort((a, b) => (b.date_time ?? "").localeCompare(a.date_time ?? ""))
    .slice(0, MOST_RESULTS);
  return json({ total: found.length, datasets: newest } satisfies Results);
};

const detail: Route = async (datasetCache, parameters) => {
  const described = await describe(
    await openDataset(datasetCache.vault.catalogs, parameters.text("id")),
  );
  const pixels = described.frames
    ? await datasetCache.view(described.id).then(
        ({ outline }) => ({ outline }),
        (error: unknown) => ({ outline: null, trouble: messageOf(error) }),
      )
    : { outline: null };
  return json({ ...described, ...pixels } satisfies Detail);
};

const frame: Route = async (datasetCache, parameters) => {
  const view = await datasetCache.view(parameters.text("id"));
  const [channel = 0, slice = 0, time = 0, position = 0] = [..."cztp"].map((name) =>
    parameters.integer(name, 0, LARGEST_INDEX, 0),
  );
  const image = await datasetCache.frame(
    view,
    { channel, slice, time, position },
    parameters.integer("level", 0, 20, 0),
  );
  const plain = isPlainNumber(image.shape.type);
  const body = plain ? image.pixels : Buffer.from((numbersOf(image) as Float64Array).buffer);
  return {
    type: BINARY,
    body,
    headers: {
      "X-Shape": JSON.stringify({ ...image.shape, type: plain ? image.shape.type : "float64" }),
    },
  };
};

export const PAGE_ROUTES: Readonly<Record<string, Route>> = {
  "/": asset("viewer.html", "text/html"),
  "/viewer.js": asset("viewer.js", "text/javascript"),
  "/viewer.css": asset("viewer.css", "text/css"),
  "/page/search": search,
  "/page/dataset": detail,
  "/page/frame": frame,
  "/page/thumbnail": async (datasetCache, parameters) => ({
    type: "image/png",
    body: await datasetCache.thumbnail(parameters.text("id")),
    headers: { "Cache-Control": "private, max-age=3600" },
  }),
  "/page/queue": async ({ vault }) => json(status(vault)),
};
