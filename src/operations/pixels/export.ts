import { mkdir } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { npyHeader } from "../../formats/npy.ts";
import { type ZarrOptions, zarrLayout } from "../../formats/ome-zarr.ts";
import { InputError } from "../../model/errors.ts";
import type { Coordinate } from "../../model/frame.ts";
import { blank, scatter } from "../../model/pixels.ts";
import type { CropSelection } from "../../model/selection.ts";
import { forEachConcurrent } from "../../system/concurrency.ts";
import { syncFolder, writeSynced } from "../../system/durable.ts";
import { checkTarget, publish, publishBytes } from "../../system/publish.ts";
import type { Vault } from "../vault/vault.ts";
import { DatasetView } from "./dataset-view.ts";
import { checkOrder, dimensionsOf } from "./dimensions.ts";
import { omeTiffOf } from "./ome-tiff.ts";

export interface ExportOptions extends CropSelection {
  overwrite?: boolean;
  allowMissing?: boolean;
  zarrVersion?: ZarrOptions["version"];
  bigTiff?: boolean;
  /** Of a .npy. */
  order?: string;
}

export interface ExportResult {
  id: string;
  path: string;
  frames: number;
  /** Selected coordinates at which the dataset has no frame. */
  missing: Coordinate[];
}

const CHUNK_CONCURRENCY = 12;

/** What a file says of where it came from. */
export function provenanceOf(
  { outline, box }: DatasetView,
  missing: readonly Coordinate[],
): object {
  const { name: id, description, channels, slices, times, positions } = outline;
  return {
    id,
    description,
    channels: channels.map(({ index }) => index),
    slices,
    times,
    positions,
    crop: box,
    missing,
  };
}

async function writeNpy(view: DatasetView, draft: string, { order }: ExportOptions): Promise<void> {
  const { shape } = view.outline;
  const sizes = dimensionsOf(view, checkOrder(order)).map(({ indices }) => indices.length);
  // In Fortran's order imagingDB's axes run as ours do, so frames still follow each other and only
  // each is transposed.
  const fortran = checkOrder(order) === "XYGZCTP";
  async function* pieces(): AsyncGenerator<Buffer> {
    yield npyHeader(shape.type, sizes, fortran);
    const turned = fortran ? blank(shape).pixels : undefined;
    for await (const frame of view.stream("export", view.places(), { borrow: true })) {
      if (turned) {
        scatter(frame, turned, 0, { y: 1, x: shape.height, color: shape.width * shape.height });
      }
      yield turned ?? frame.pixels;
    }
  }
  await writeSynced(draft, "wx", pieces());
}

async function writeZarr(
  view: DatasetView,
  draft: string,
  options: ExportOptions,
  missing: Coordinate[],
): Promise<void> {
  const { outline, reader } = view;
  const { zarrVersion: version = "0.4" } = options;
  const layout = zarrLayout(outline, {
    version,
    gzip: true,
    asPlate: Boolean(options.wells),
    windows: await view.windows(),
    provenance: provenanceOf(view, missing),
  });
  const folders = new Map<string, Promise<unknown>>();
  const put = async (path: string, bytes: Buffer): Promise<void> => {
    const folder = dirname(join(draft, path));
    if (!folders.has(folder)) {
      folders.set(folder, mkdir(folder, { recursive: true }));
    }
    await folders.get(folder);
    await writeSynced(join(draft, path), "wx", [bytes]);
  };
  const rank = (indices: readonly number[]): Map<number, number> =>
    new Map(indices.map((index, at) => [index, at]));
  const [channels, positions] = [outline.channels, outline.positions].map((items) =>
    rank(items.map(({ index }) => index)),
  );
  const slices = rank(outline.slices);
  const times = rank(outline.times);
  await view.eachChunked(layout.levels, ({ position, time, channel, slice }, chunks) =>
    forEachConcurrent(
      chunks,
      CHUNK_CONCURRENCY,
      reader.archive.signal,
      ({ sample, level, row, column, bytes }) => {
        const at = [
          times.get(time) ?? 0,
          (channels?.get(channel) ?? 0) * outline.shape.colors + sample,
          slices.get(slice) ?? 0,
          row,
          column,
        ];
        return put(layout.chunkPath(positions?.get(position) ?? 0, level, at), bytes);
      },
    ),
  );
  for (const [path, text] of layout.documents) {
    await put(path, Buffer.from(text));
  }
  // Iterating a map visits the keys that are added meanwhile, so this climbs to the top.
  for (const folder of folders.keys()) {
    if (folder !== draft) {
      folders.set(dirname(folder), Promise.resolve());
    }
  }
  await forEachConcurrent(folders.keys(), CHUNK_CONCURRENCY, reader.archive.signal, syncFolder);
}

export async function exportDataset(
  vault: Vault,
  id: string,
  to: string,
  options: ExportOptions = {},
): Promise<ExportResult> {
  const { overwrite = false, allowMissing = false } = options;
  const path = resolve(to);
  const format = /\.(ome\.(?:tiff?|btf)|zarr|npy)$/i.exec(path)?.[1]?.toLowerCase();
  if (!format) {
    throw new InputError(
      `${to} does not end in .ome.tif, .zarr or .npy, which is how the format is chosen.`,
    );
  }
  const misplaced =
    (options.order && format !== "npy" && "--order") ||
    (options.zarrVersion && format !== "zarr" && "--zarr-version");
  if (misplaced) {
    throw new InputError(`${misplaced} does not apply to ${to}.`);
  }
  const order = checkOrder(options.order);
  const view = await DatasetView.open(vault, id, options);
  const { type } = view.outline.shape;

  const missing = view.missing(allowMissing, "--allow-missing");
  if (format === "npy") {
    // A .npy has no room for calibration or names, so they go beside it.
    const beside = { ...provenanceOf(view, missing), type, dimensions: dimensionsOf(view, order) };
    checkTarget(`${path}.json`, overwrite);
    await publish(vault.home, path, overwrite, async (draft) => {
      await writeNpy(view, draft, options);
      await publishBytes(vault.home, `${path}.json`, JSON.stringify(beside), overwrite);
    });
  } else if (format === "zarr") {
    await publish(vault.home, path, overwrite, (draft) => writeZarr(view, draft, options, missing));
  } else {
    const { content } = await omeTiffOf(view, missing, options.bigTiff);
    await publish(vault.home, path, overwrite, (draft) => writeSynced(draft, "wx", content()));
  }
  return { id, path, frames: view.size, missing };
}
