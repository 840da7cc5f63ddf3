// What the server keeps between requests.

import type { Vault } from "../archive/vault.ts";
import { type ZarrLayout, zarrLayout } from "../formats/ome-zarr.ts";
import { halve, halveLabels } from "../formats/pyramid.ts";
import { DatasetView } from "../frames/dataset-view.ts";
import { isLabels } from "../model/dataset.ts";
import type { Window } from "../model/display.ts";
import { AXES, type Coordinate, describeCoordinate, type Image } from "../model/frame.ts";
import { picture, windowsAcross } from "../operations/pixels/preview.ts";
import { projected } from "../operations/pixels/projection.ts";
import { provenanceOf } from "../operations/pixels/provenance.ts";
import type { SharedCache } from "../system/shared-cache.ts";
import { sharedCache } from "../system/shared-cache.ts";
import { Finder } from "./finder.ts";
import { HttpError } from "./reply.ts";

// Pixels never change. Opening a dataset again only finds copies that are new or back within reach.
const REOPEN_MS = 60_000;
const THUMBNAIL_SIDE = 192;
const GONE = 410;

/** In place of a slice: the brightest of them all. */
export const ALL_SLICES = -1;

/** For each feature, its value in each well that has one. */
export type WellSummary = Record<string, Record<string, number>>;

export class DatasetCache {
  readonly vault: Vault;
  readonly finder = new Finder();
  /** By the ID of the table of objects. */
  readonly wellSummaries = sharedCache<WellSummary>({ maxSize: 50, sizeCalculation: () => 1 });
  readonly #plateWindows = sharedCache<Window[]>({ maxSize: 1000, sizeCalculation: () => 1 });
  readonly #views = sharedCache<DatasetView>({
    maxSize: 300_000,
    ttl: REOPEN_MS,
    sizeCalculation: (view) => view.size + 1000,
  });
  readonly #layouts = sharedCache<ZarrLayout>({
    maxSize: 5000,
    sizeCalculation: ({ images }) => Math.min(5000, images.length + 100),
  });
  readonly #thumbnails = sharedCache<Buffer>({
    maxSize: 32 * 2 ** 20,
    sizeCalculation: (png) => png.length,
  });
  readonly #frames: SharedCache<Image>;

  constructor(vault: Vault, cacheBytes: number) {
    this.vault = vault;
    this.#frames = sharedCache({
      maxSize: Math.max(1, cacheBytes),
      sizeCalculation: ({ pixels }) => pixels.length + 1024,
    });
  }

  view(id: string): Promise<DatasetView> {
    return this.#views.get(id, () => DatasetView.open(this.vault, id));
  }

  /** Each level halves the one before. */
  frame(view: DatasetView, coordinate: Coordinate, level = 0): Promise<Image> {
    const { name } = view.outline;
    return this.#frames.get(
      JSON.stringify([name, level, AXES.map((axis) => coordinate[axis])]),
      async () => {
        const image =
          level > 0
            ? (isLabels(view.reader.dataset) ? halveLabels : halve)(
                await this.frame(view, coordinate, level - 1),
              )
            : await (coordinate.slice === ALL_SLICES
                ? projected(view, coordinate)
                : view.read(coordinate));
        // Not 404, which Zarr readers take for a chunk of zeros.
        if (!image) {
          throw new HttpError(
            GONE,
            coordinate.slice === ALL_SLICES
              ? `${name} lacks a slice there, so it has no projection.`
              : `${name} has no frame at ${describeCoordinate(coordinate)}.`,
          );
        }
        return image;
      },
    );
  }

  layout(view: DatasetView): Promise<ZarrLayout> {
    return this.#layouts.get(view.outline.name, async () => {
      const provenance = provenanceOf(view, view.absent());
      return zarrLayout(view.outline, {
        version: "0.4",
        gzip: false,
        isLabels: isLabels(view.reader.dataset),
        windows: await view.windows(),
        provenance,
      });
    });
  }

  /** Those of single positions share one contrast, so that wells can be compared. */
  thumbnail(view: DatasetView, position?: number): Promise<Buffer> {
    const { name } = view.outline;
    return this.#thumbnails.get(JSON.stringify([name, position]), async () => {
      const windows =
        position === undefined
          ? undefined
          : await this.#plateWindows.get(name, () => windowsAcross(view, THUMBNAIL_SIDE));
      return (await picture(view, { size: THUMBNAIL_SIDE, scaleBar: false, position, windows }))
        .png;
    });
  }
}
