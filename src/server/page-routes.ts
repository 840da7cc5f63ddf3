// The web page, and what it asks for.

import { readAsset } from "framevault:build";
import { askCatalog } from "../catalog/cached.ts";
import { status } from "../jobs/status.ts";
import { TILE_SIDE } from "../model/display.ts";
import type { Image } from "../model/frame.ts";
import { LARGEST_INDEX } from "../model/frame.ts";
import { REPORT_DEFAULTS } from "../model/health.ts";
import { cutOut, isPlainNumber, numbersOf } from "../model/pixels.ts";
import type { ArchiveReport } from "../operations/report/report.ts";
import { type CONCERNS, report } from "../operations/report/report.ts";
import { ALL_SLICES } from "./dataset-cache.ts";
import { detailOf } from "./detail.ts";
import { FACETS, SORTS } from "./finder.ts";
import { BINARY, json, type QueryParameters } from "./reply.ts";
import type { Route } from "./route.ts";

export type Overview = Omit<ArchiveReport, (typeof CONCERNS)[number]> & {
  concerns: Record<(typeof CONCERNS)[number], { count: number; ids: string[] }>;
};

const MOST_NAMED = 12;

function asset(name: string, type: string): Route {
  return async () => ({
    type: `${type}; charset=utf-8`,
    body: readAsset(name),
  });
}

const search: Route = async (visitor, parameters) => {
  const [project, microscope, month] = FACETS.map((facet) => parameters.optional(facet));
  const wanted = {
    q: parameters.optional("q") ?? "",
    project,
    microscope,
    month,
    sort: parameters.choice("sort", SORTS),
    reverse: parameters.flag("reverse"),
    offset: parameters.integer("offset", 0, LARGEST_INDEX, 0),
  };
  return json(
    await askCatalog(visitor.vault.catalogs, (catalog) =>
      visitor.cache.finder.find(catalog, wanted, visitor),
    ),
  );
};

const overview: Route = async (visitor) => {
  visitor.checkMember();
  const { damaged, too_few_copies, without_originals, overdue, ...rest } = await report(
    visitor.vault,
    { ...REPORT_DEFAULTS, filter: {} },
  );
  const concerns = Object.entries({ damaged, too_few_copies, without_originals, overdue }).map(
    ([name, ids]) => [name, { count: ids.length, ids: ids.slice(0, MOST_NAMED) }],
  );
  return json({ ...rest, concerns: Object.fromEntries(concerns) } satisfies Overview);
};

function tileOf(image: Image, parameters: QueryParameters): Image {
  if (parameters.optional("column") === undefined) {
    return image;
  }
  const { width, height } = image.shape;
  const x = TILE_SIDE * parameters.integer("column", 0, Math.ceil(width / TILE_SIDE) - 1, 0);
  const y = TILE_SIDE * parameters.integer("row", 0, Math.ceil(height / TILE_SIDE) - 1, 0);
  return cutOut(image, {
    x,
    y,
    width: Math.min(TILE_SIDE, width - x),
    height: Math.min(TILE_SIDE, height - y),
  });
}

const frame: Route = async (visitor, parameters) => {
  const view = await visitor.view(parameters.text("id"));
  const [channel = 0, slice = 0, time = 0, position = 0] = [..."cztp"].map((name) =>
    parameters.integer(name, 0, LARGEST_INDEX, 0),
  );
  const shown = parameters.flag("project") ? ALL_SLICES : slice;
  const coordinate = { channel, slice: shown, time, position };
  const image = tileOf(
    await visitor.cache.frame(view, coordinate, parameters.integer("level", 0, 20, 0)),
    parameters,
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
  "/page/overview": overview,
  "/page/dataset": async (visitor, parameters) =>
    json(await detailOf(visitor, parameters.text("id"))),
  "/page/frame": frame,
  "/page/thumbnail": async (visitor, parameters) => ({
    type: "image/png",
    body: await visitor.cache.thumbnail(
      await visitor.view(parameters.text("id")),
      parameters.optional("p") === undefined
        ? undefined
        : parameters.integer("p", 0, LARGEST_INDEX, 0),
    ),
    // A link can be revoked at any moment.
    headers: visitor.isGuest ? undefined : { "Cache-Control": "private, max-age=3600" },
  }),
  "/page/queue": async ({ vault, isGuest }) => json(isGuest ? [] : status(vault)),
};
