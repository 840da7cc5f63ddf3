// What the server keeps between requests.
import { type ZarrLayout, zarrLayout } from "../formats/ome-zarr.ts";
import { AXES, type Coordinate, describeCoordinate, type Image } from "../model/frame.ts";
import { halved } from "../model/pixels.ts";
import { Cut } from "../operations/pixels/cut.ts";
import { provenanceOf } from "../operations/pixels/export.ts";
import { picture } from "../operations/pixels/preview.ts";
import type { Vault } from "../operations/vault.ts";
import { Cache } from "./cache.ts";
import { HttpError } from "./reply.ts";

// Pixels never change. Opening a dataset again only finds copies that are new or back within reach.
const REOPEN_MS = 60_000;
const THUMBNAIL_SIDE = 192;
const GONE = 410;

export class Shelf {
  readonly vault: Vault;
  readonly #cuts = new Cache<Cut>({ size: 300_000, ageMs: REOPEN_MS, sizeOf: (cut) => cut.size + 1000 });
  readonly #layouts = new Cache<ZarrLayout>({
    size: 5000,
    sizeOf: ({ images }) => Math.min(5000, images.length + 100),
  });
  readonly #thumbnails = new Cache<Buffer>({ size: 32 * 2 ** 20, sizeOf: (png) => png.length });
  readonly #frames: Cache<Image>;

  constructor(vault: Vault, cacheBytes: number) {
    this.vault = vault;
    this.#frames = new Cache({ size: cacheBytes, sizeOf: ({ pixels }) => pixels.length + 1024 });
  }

  cut(id: string): Promise<Cut> {
    return this.#cuts.get(id, () => Cut.open(this.vault, id));
  }

  /** Each level halves the one before. */
  frame(cut: Cut, coordinate: Coordinate, level = 0): Promise<Image> {
    const { name } = cut.outline;
    return this.#frames.get(JSON.stringify([name, level, AXES.map((axis) => coordinate[axis])]), async () => {
      const image = level > 0 ? halved(await this.frame(cut, coordinate, level - 1)) : await cut.read(coordinate);
      // Not 404, which Zarr readers take for a chunk of zeros.
      if (!image) throw new HttpError(GONE, `${name} has no frame at ${describeCoordinate(coordinate)}.`);
      return image;
    });
  }

  layout(cut: Cut): Promise<ZarrLayout> {
    return this.#layouts.get(cut.outline.name, async () => {
      const provenance = provenanceOf(
        cut,
        cut.places().filter((place) => !cut.has(place)),
      );
      return zarrLayout(cut.outline, { version: "0.4", gzip: false, windows: await cut.windows(), provenance });
    });
  }

  thumbnail(id: string): Promise<Buffer> {
    return this.#thumbnails.get(
      id,
      async () => (await picture(await this.cut(id), { size: THUMBNAIL_SIDE, scaleBar: false })).png,
    );
  }
}
