import { resolve } from "node:path";
import type { Order } from "../../api.d.ts";
import type { Vault } from "../../archive/vault.ts";
import { npyHeader } from "../../formats/npy.ts";
import type { ZarrOptions } from "../../formats/ome-zarr.ts";
import type { AdjustOptions } from "../../frames/adjust.ts";
import { openAdjusted } from "../../frames/adjust.ts";
import type { DatasetView } from "../../frames/dataset-view.ts";
import { omeTiffOf } from "../../frames/ome-tiff.ts";
import { InputError } from "../../model/errors.ts";
import type { Coordinate } from "../../model/frame.ts";
import { blank, scatter } from "../../model/pixels.ts";
import type { CropSelection } from "../../model/selection.ts";
import { writeSynced } from "../../system/durable.ts";
import { checkTarget, publish, publishBytes } from "../../system/publish.ts";
import { checkOrder, dimensionsOf } from "./dimensions.ts";
import { provenanceOf } from "./provenance.ts";
import { labelsOn, writeZarr } from "./write-zarr.ts";

export interface ExportOptions extends CropSelection, AdjustOptions {
  /** False leaves them out of an OME-Zarr. */
  labels?: boolean;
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
  corrected?: true;
  aligned?: true;
  /** The positions that are not, as their match is weak. */
  unaligned?: number[];
  /** The names of those that went with it. */
  labels?: string[];
}

async function writeNpy(view: DatasetView, draft: string, order: Order): Promise<void> {
  const { shape } = view.outline;
  const sizes = dimensionsOf(view, order).map(({ indices }) => indices.length);
  // In Fortran's order imagingDB's axes run as ours do, so frames still follow each other and only
  // each is transposed.
  const fortran = order === "XYGZCTP";
  async function* pieces(): AsyncGenerator<Buffer> {
    yield npyHeader(shape.type, sizes, fortran);
    const turned = fortran ? blank(shape).pixels : undefined;
    for await (const frame of view.stream("export", view.coordinates(), { borrow: true })) {
      if (turned) {
        scatter(frame, turned, 0, { y: 1, x: shape.height, color: shape.width * shape.height });
      }
      yield turned ?? frame.pixels;
    }
  }
  await writeSynced(draft, "wx", pieces());
}

export async function exportDataset(
  vault: Vault,
  id: string,
  to: string,
  options: ExportOptions,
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
  const view = await openAdjusted(vault, id, options);
  const { type } = view.outline.shape;

  const missing = view.missing(allowMissing, "--allow-missing");
  const labels =
    format === "zarr" && options.labels !== false ? await labelsOn(vault, view) : new Map();
  if (format === "npy") {
    // A .npy has no room for calibration or names, so they go beside it.
    const beside = { ...provenanceOf(view, missing), type, dimensions: dimensionsOf(view, order) };
    checkTarget(`${path}.json`, overwrite);
    await publish(vault.home, path, overwrite, async (draft) => {
      await writeNpy(view, draft, order);
      await publishBytes(vault.home, `${path}.json`, JSON.stringify(beside), overwrite);
    });
  } else if (format === "zarr") {
    const zarr = {
      version: options.zarrVersion ?? "0.4",
      asPlate: Boolean(options.wells),
      provenance: provenanceOf(view, missing),
    };
    await publish(vault.home, path, overwrite, (draft) => writeZarr(view, labels, draft, zarr));
  } else {
    const { content } = await omeTiffOf(view, missing, { bigTiff: options.bigTiff });
    await publish(vault.home, path, overwrite, (draft) => writeSynced(draft, "wx", content()));
  }
  return {
    id,
    path,
    frames: view.size,
    missing,
    corrected: view.applied.illumination ? true : undefined,
    aligned: view.applied.alignments && true,
    unaligned: view.applied.unaligned,
    labels: labels.size > 0 ? [...labels.keys()] : undefined,
  };
}
