import { once } from "node:events";
import { pick } from "../../model/pick.ts";
import { count, someOf } from "../../text/words.ts";
import { defineCommand } from "../command.ts";
import { choice, flag, integer, list, requiredText, text } from "../options.ts";
import {
  ADDRESSES,
  CORRECT,
  CROP,
  OVERWRITE,
  SELECTION,
  selectionOf,
  TRANSFER,
} from "../shared-options.ts";

export const DEFAULT_PORT = 8585;
export const exportCommand = defineCommand({
  usage: "export <dataset>",
  summary: "Write a dataset as OME-TIFF, OME-Zarr or a NumPy array",
  options: {
    to: requiredText("A path that ends in .ome.tif, .zarr or .npy"),
    "zarr-version": choice("0.4, the default, or 0.5", ["0.4", "0.5"]),
    order: text("A .npy's axes: PTCZYX, the default, or imagingDB's XYGZCTP"),
    "big-tiff": flag("Write BigTIFF even under 4 GB"),
    "allow-missing": flag("Go on where a sparse dataset has no frame, and list those places"),
    ...CORRECT,
    align: flag("Apply `derive alignment`, and crop to the overlap with the other cycle"),
    "align-with": list("More cycles of the same reference, to which to crop too"),
    labels: flag("--no-labels leaves them out of an OME-Zarr", { on: true }),
    ...OVERWRITE,
    ...SELECTION,
    ...CROP,
    ...ADDRESSES,
    ...TRANSFER,
  },
  examples: [
    ["export LAB-2025-03-14-09-30-00-0001 --to cells.ome.tif", "For Fiji"],
    ["export LAB-2025-03-14-09-30-00-0001 --to cells.zarr --wells B03 C1-C12", "For napari"],
    [
      "export LAB-2025-03-14-09-30-00-0001 --to cells.npy -c GFP -z 2um..8um -x 100-355",
      "A part, for Python",
    ],
  ],
  async run(args, session) {
    const { exportDataset } = await import("../../operations/pixels/export.ts");
    const result = await exportDataset(await session.vault(), args.dataset, args.to, {
      ...selectionOf(args),
      ...pick(args, ["overwrite", "order", "correct", "align", "labels"]),
      allowMissing: args["allow-missing"],
      bigTiff: args["big-tiff"],
      zarrVersion: args["zarr-version"],
      alignWith: args["align-with"],
    });
    const summary = [
      "exported",
      result.corrected && "corrected for illumination",
      result.aligned && "aligned",
      result.labels && `with the labels ${someOf(result.labels)}`,
      result.missing.length > 0 && `${result.missing.length} missing`,
    ];
    session.out.done(
      `${count(result.frames, "frame")} ${summary.filter(Boolean).join(", ")}: ${result.path}`,
    );
    return { json: result };
  },
});

export const previewCommand = defineCommand({
  usage: "preview <dataset>",
  summary: "Draw a dataset's channels in colour, with a scale bar",
  options: {
    to: requiredText("A path that ends in .png"),
    "max-projection": flag("The brightest of the slices, in place of the middle one"),
    "contact-sheet": flag("A tile for each slice, time and position"),
    animate: flag("An animated PNG of the time points"),
    fps: integer("With --animate, pictures a second; 8 by default", 1, 50),
    size: integer(
      "The longest side in pixels: 1024, or 2048 for a sheet and 512 for an animation",
      16,
      8192,
    ),
    "scale-bar": flag("--no-scale-bar leaves it out", { on: true }),
    ...CORRECT,
    ...OVERWRITE,
    ...SELECTION,
    ...CROP,
    ...ADDRESSES,
  },
  examples: [
    [
      "preview LAB-2025-03-14-09-30-00-0001 --to look.png",
      "The middle slice of the first time point",
    ],
    [
      "preview LAB-2025-03-14-09-30-00-0001 --to all.png --max-projection --contact-sheet",
      "Each time point and position",
    ],
    [
      "preview LAB-2025-03-14-09-30-00-0001 --to movie.png --animate",
      "A time lapse that plays in a browser",
    ],
  ],
  async run(args, session) {
    const { preview } = await import("../../operations/pixels/preview.ts");
    const result = await preview(await session.vault(), args.dataset, args.to, {
      ...selectionOf(args),
      ...pick(args, ["animate", "fps", "overwrite", "size", "correct"]),
      project: args["max-projection"],
      sheet: args["contact-sheet"],
      scaleBar: args["scale-bar"],
    });
    session.out.done(
      `${result.width} x ${result.height} pixels${result.corrected ? ", corrected for illumination" : ""}: ${result.path}`,
    );
    return { json: result };
  },
});

export const serveCommand = defineCommand({
  usage: "serve",
  summary: "Run the viewer, live OME-Zarr and the cutout service",
  options: {
    port: integer(`${DEFAULT_PORT} by default; 0 takes a free one`, 0, 65535),
    host: text("The address to listen on. Any but 127.0.0.1 needs a token"),
    token: text("What clients have to show. FRAMEVAULT_TOKEN keeps it off the command line"),
    "allow-host": list("More names by which the server may be called"),
    cors: list("Sites whose pages may read from it"),
    "cache-size": integer("MiB of decoded frames to keep; 256 by default", 0, 2 ** 20),
    ...ADDRESSES,
  },
  examples: [
    ["serve", "Then open the address that it prints"],
    [
      "serve --host 0.0.0.0 --allow-host scope3.example.org",
      "For the lab, with FRAMEVAULT_TOKEN set",
    ],
  ],
  async run(args, session) {
    const { out, signal } = session;
    const { serve } = await import("../../server/server.ts");
    const url = await serve(await session.vault({ showProgress: false }), {
      port: args.port ?? DEFAULT_PORT,
      host: args.host ?? "127.0.0.1",
      token: args.token ?? process.env.FRAMEVAULT_TOKEN,
      hosts: args["allow-host"] ?? [],
      origins: args.cors ?? [],
      cacheBytes: (args["cache-size"] ?? 256) * 2 ** 20,
    });
    out.line(`Serving on ${url}`);
    out.note("Press Ctrl-C to stop.");
    // The one document comes now, since a script needs the address while the server runs.
    if (out.json) {
      out.document({ ok: true, exit_code: 0, url });
    }
    out.json = false;
    if (!signal.aborted) {
      await once(signal, "abort");
    }
    return { json: {} };
  },
});
