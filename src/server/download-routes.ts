import type { SourceFiles } from "../archive/originals/source-files.ts";
import { folded } from "../catalog/search-index.ts";
import { omeTiffOf } from "../frames/ome-tiff.ts";
import { isRecipe } from "../model/recipe.ts";
import { openSource } from "../operations/restore/restore.ts";
import { sendOriginal, sendTar, tarBytes } from "../operations/restore/stream.ts";
import { percentEscaped } from "../system/raw-names.ts";
import { attachment, BINARY, HttpError, json, type QueryParameters } from "./reply.ts";
import type { Route } from "./route.ts";
import type { Visitor } from "./visitor.ts";

// Files to take away, streamed and checked.

export interface OriginalsListing {
  files: number;
  bytes: number;
  /** The first few hundred. `index` names a file whatever bytes its name has. */
  listed: { index: number; name: string; size: number }[];
}

const MOST_LISTED = 300;

async function sourceOf(
  visitor: Visitor,
  parameters: QueryParameters,
): Promise<SourceFiles & { id: string }> {
  const id = parameters.text("id");
  if (!(await visitor.seesSource(await visitor.open(id)))) {
    throw new HttpError(
      403,
      `The original files hold other series too, which ${visitor.isGuest ? "this link does not open" : "are withdrawn"}.`,
    );
  }
  return { id, ...(await openSource(visitor.vault, id)) };
}

const listing: Route = async (visitor, parameters) => {
  const recipes = (await sourceOf(visitor, parameters)).items.filter(isRecipe);
  const wanted = folded(parameters.optional("q") ?? "");
  const listed = recipes
    .map(({ name, size }, index) => ({ index, name: percentEscaped(name), size }))
    .filter(({ name }) => folded(name).includes(wanted));
  return json({
    files: recipes.length,
    bytes: recipes.reduce((sum, { size }) => sum + size, 0),
    listed: listed.slice(0, MOST_LISTED),
  } satisfies OriginalsListing);
};

const original: Route = async (visitor, parameters) => {
  const { id, items, assembler } = await sourceOf(visitor, parameters);
  const recipes = items.filter(isRecipe);
  const name = parameters.optional("name");
  const recipe =
    name === undefined
      ? recipes[parameters.integer("index", 0, recipes.length - 1, 0)]
      : recipes.find((each) => each.name === name);
  if (!recipe) {
    throw new HttpError(404, `${id} has no original file ${name}.`);
  }
  return attachment(recipe.name.split("/").at(-1) as string, BINARY, {
    length: recipe.size,
    send: (write) => sendOriginal(assembler, recipe, write),
  });
};

const allOriginals: Route = async (visitor, parameters) => {
  const { id, items, assembler } = await sourceOf(visitor, parameters);
  return attachment(`${id}.tar`, "application/x-tar", {
    length: tarBytes(items),
    send: (write) => sendTar(assembler, items, write),
  });
};

const omeTiff: Route = async (visitor, parameters) => {
  const id = parameters.text("id");
  const [channels, slices, times, positions, wells] = ["c", "z", "t", "p", "wells"].map((name) =>
    parameters.optional(name)?.split(","),
  );
  const [x, y, roi] = ["x", "y", "roi"].map((name) => parameters.optional(name));
  const view = await visitor.view(id, { channels, slices, times, positions, wells, x, y, roi });
  const { length, content } = await omeTiffOf(
    view,
    view.missing(parameters.flag("allow_missing"), "allow_missing=1"),
  );
  return attachment(`${id}.ome.tif`, "image/tiff", {
    length,
    async send(write) {
      for await (const piece of content()) {
        await write(piece);
      }
    },
  });
};

export const DOWNLOAD_ROUTES: Readonly<Record<string, Route>> = {
  "/page/originals": listing,
  "/download/original": original,
  "/download/originals": allOriginals,
  "/download/ome-tiff": omeTiff,
};
