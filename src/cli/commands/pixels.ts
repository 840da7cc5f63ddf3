import { once } from "node:events";
import { count } from "../../text/words.ts";
import { type Command, CROP, OVERWRITE, PLACES, SELECTION, TRANSFER } from "../command.ts";

const DEFAULT_PORT = 8585;
export const exportCommand: Command = {
  usage: "export <dataset>",
  summary: "Write a dataset as OME-TIFF, OME-Zarr or a NumPy array",
  options: {
    to: { about: "A path that ends in .ome.tif, .zarr or .npy" },
    "zarr-version": { about: "0.4, the default, or 0.5" },
    order: { about: "A .npy's axes: PTCZYX, the default, or imagingDB's XYGZCTP" },
    "big-tiff": { kind: "flag", about: "Write BigTIFF even under 4 GB" },
    "allow-missing": {
      kind: "flag",
      about: "Go on where a sparse dataset has no frame, and list those places",
    },
    ...OVERWRITE,
    ...SELECTION,
    ...CROP,
    ...PLACES,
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
  async run(call) {
    const id = call.id();
    const to = call.required("to");
    const result = await (await import("../../operations/pixels/export.ts")).exportDataset(
      await call.vault(),
      id,
      to,
      {
        ...call.selection(),
        overwrite: call.flag("overwrite"),
        allowMissing: call.flag("allow-missing"),
        bigTiff: call.flag("big-tiff"),
        zarrVersion: call.choice("zarr-version", ["0.4", "0.5"]),
        order: call.text("order"),
      },
    );
    call.out.done(
      `${count(result.frames, "frame")} exported${result.missing.length > 0 ? `, ${result.missing.length} missing` : ""}: ${result.path}`,
    );
    return { json: result };
  },
};

export const preview: Command = {
  usage: "preview <dataset>",
  summary: "Draw a dataset's channels in colour, with a scale bar",
  options: {
    to: { about: "A path that ends in .png" },
    "max-projection": {
      kind: "flag",
      about: "The brightest of the slices, in place of the middle one",
    },
    "contact-sheet": { kind: "flag", about: "A tile for each slice, time and position" },
    size: { about: "The longest side in pixels: 1024, or 2048 for a sheet" },
    "scale-bar": { kind: "flag", about: "--no-scale-bar leaves it out" },
    ...OVERWRITE,
    ...SELECTION,
    ...CROP,
    ...PLACES,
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
  ],
  async run(call) {
    const id = call.id();
    const to = call.required("to");
    const result = await (await import("../../operations/pixels/preview.ts")).preview(
      await call.vault(),
      id,
      to,
      {
        ...call.selection(),
        project: call.flag("max-projection"),
        sheet: call.flag("contact-sheet"),
        overwrite: call.flag("overwrite"),
        size: call.integer("size", 16, 8192),
        scaleBar: call.flag("scale-bar", true),
      },
    );
    call.out.done(`${result.width} x ${result.height} pixels: ${result.path}`);
    return { json: result };
  },
};

export const serve: Command = {
  usage: "serve",
  summary: "Run the viewer, live OME-Zarr and the cutout service",
  options: {
    port: { about: `${DEFAULT_PORT} by default; 0 takes a free one` },
    host: { about: "The address to listen on. Any but 127.0.0.1 needs a token" },
    token: { about: "What clients have to show. FRAMEVAULT_TOKEN keeps it off the command line" },
    "allow-host": { kind: "list", about: "More names by which the server may be called" },
    cors: { kind: "list", about: "Sites whose pages may read from it" },
    "cache-size": { about: "MiB of decoded frames to keep; 256 by default" },
    ...PLACES,
  },
  examples: [
    ["serve", "Then open the address that it prints"],
    [
      "serve --host 0.0.0.0 --allow-host scope3.example.org",
      "For the lab, with FRAMEVAULT_TOKEN set",
    ],
  ],
  async run(call) {
    const { out, signal } = call;
    const url = await (await import("../../server/server.ts")).serve(
      await call.vault(undefined, {}, false),
      {
        port: call.integer("port", 0, 65535) ?? DEFAULT_PORT,
        host: call.text("host") ?? "127.0.0.1",
        token: call.text("token") ?? process.env.FRAMEVAULT_TOKEN,
        hosts: call.list("allow-host") ?? [],
        origins: call.list("cors") ?? [],
        cacheBytes: (call.integer("cache-size", 0, 2 ** 20) ?? 256) * 2 ** 20,
      },
    );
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
};
