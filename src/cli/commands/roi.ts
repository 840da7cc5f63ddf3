import { InputError } from "../../model/errors.ts";
import { boundsOf, REGION_AXES, REGION_SHAPES, type Region } from "../../model/region.ts";
import { count, someOf } from "../../text/words.ts";
import { type Command, OVERWRITE, PLACES, SELECTION } from "../command.ts";
import { printChanges } from "./meta.ts";

const regions = (): Promise<typeof import("../../operations/notes/regions.ts")> =>
  import("../../operations/notes/regions.ts");
const ID = "LAB-2025-03-14-09-30-00-0001";

function rowOf(name: string, region: Region): string[] {
  const [left, top, right, bottom] = boundsOf(region).map((edge) => Number(edge.toFixed(1)));
  const frames = REGION_AXES.flatMap((axis) =>
    region.frames[axis] ? [`${axis} ${someOf(region.frames[axis], 4)}`] : [],
  );
  return [
    name,
    region.shape,
    region.type ?? "",
    `x ${left}..${right}, y ${top}..${bottom}`,
    frames.join("; ") || "all",
  ];
}

const add: Command = {
  usage: "roi add <dataset> <name>",
  summary: "Mark a region, in pixels or with units",
  options: {
    point: { about: "x,y" },
    line: { kind: "list", about: "x,y x,y …" },
    rectangle: { alias: "rect", about: "x,y,width,height from the top left corner" },
    ellipse: { about: "x,y,width,height[,angle] around the centre" },
    polygon: { kind: "list", about: "x,y x,y x,y …" },
    track: { kind: "list", about: "x,y,time x,y,time …" },
    type: { about: "What it marks, such as nucleus" },
    ...OVERWRITE,
    ...SELECTION,
    ...PLACES,
  },
  examples: [
    [
      `roi add ${ID} cell-1 --rectangle 100,80,64,64 --type cell -t 0-9`,
      "On the first ten time points",
    ],
    [`roi add ${ID} axon --line 10um,12um 48um,30um`, "On every frame"],
  ],
  async run(call) {
    const [shape, another] = REGION_SHAPES.filter((each) => call.list(each));
    if (!shape || another) {
      throw new InputError(`Give one of ${REGION_SHAPES.map((each) => `--${each}`).join(", ")}.`);
    }
    const name = call.required("name");
    const drawing = {
      ...call.selection(),
      shape,
      numbers: call.list(shape)?.join(" ") ?? "",
      type: call.text("type"),
      overwrite: call.flag("overwrite"),
    };
    const region = await (await regions()).addRegion(await call.vault(), call.id(), name, drawing);
    call.out.done(rowOf(name, region).filter(Boolean).join("  "));
    return { json: { name, region } };
  },
};

const list: Command = {
  usage: "roi list <dataset>",
  summary: "List regions",
  options: PLACES,
  examples: [[`roi list ${ID}`, "With their bounds in pixels"]],
  async run(call) {
    const { region } = await (await import("../../operations/notes/meta.ts")).readNotes(
      await call.vault(),
      call.id(),
    );
    call.out.table([
      ["Name", "Shape", "Type", "Bounds", "Frames"],
      ...[...region].map((entry) => rowOf(...entry)),
    ]);
    return { json: { regions: Object.fromEntries(region) } };
  },
};

const remove: Command = {
  usage: "roi remove <dataset> <names..>",
  summary: "Remove regions",
  options: PLACES,
  examples: [[`roi remove ${ID} cell-1`, "`meta log --json` keeps its shape"]],
  run: async (call) =>
    printChanges(
      call,
      await (await regions()).removeRegions(
        await call.vault(),
        call.id(),
        call.list("names") ?? [],
      ),
    ),
};

const importCommand: Command = {
  usage: "roi import <dataset> <file>",
  summary: "Read regions from GeoJSON or a ClickPoints .cdb",
  options: {
    axes: { about: "What ClickPoints' timeline runs along, slowest first: t, or t,z=5" },
    "dry-run": { kind: "flag", about: "Only check the file, and say how it is matched" },
    ...OVERWRITE,
    ...SELECTION,
    ...PLACES,
  },
  examples: [
    [`roi import ${ID} cells.geojson`, "From QuPath or napari"],
    [
      `roi import ${ID} tracks.cdb --axes t -p 2`,
      "A project that was made on one position's time lapse",
    ],
  ],
  async run(call) {
    const options = {
      ...call.selection(),
      axes: call.text("axes"),
      overwrite: call.flag("overwrite"),
      dryRun: call.flag("dry-run"),
    };
    const result = await (await import("../../operations/notes/import-regions.ts")).importRegions(
      await call.vault(),
      call.id(),
      call.required("file"),
      options,
    );
    if (result.mapping) {
      call.out.line(result.mapping);
    }
    call.out.done(
      `${count(result.regions.length, "region")} ${options.dryRun ? "would be imported" : "imported"}: ${someOf(result.regions)}`,
    );
    return { json: result };
  },
};

const exportCommand: Command = {
  usage: "roi export <dataset>",
  summary: "Write regions as GeoJSON or CSV",
  options: { to: { about: "A path that ends in .geojson or .csv" }, ...OVERWRITE, ...PLACES },
  examples: [[`roi export ${ID} --to cells.geojson`, "Coordinates are in pixels"]],
  async run(call) {
    const result = await (await regions()).exportRegions(
      await call.vault(),
      call.id(),
      call.required("to"),
      call.flag("overwrite"),
    );
    call.out.done(`${count(result.regions, "region")} exported: ${result.path}`);
    return { json: result };
  },
};

export const ROI = [add, list, remove, importCommand, exportCommand];
