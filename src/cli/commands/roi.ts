import { InputError } from "../../model/errors.ts";
import { boundsOf, REGION_AXES, REGION_SHAPES, type Region } from "../../model/region.ts";
import { count, someOf } from "../../text/words.ts";
import { defineCommand } from "../command.ts";
import { flag, list, requiredText, text } from "../options.ts";
import { ADDRESSES, OVERWRITE, SELECTION, selectionOf } from "../shared-options.ts";
import { printChanges } from "./meta.ts";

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

const add = defineCommand({
  usage: "roi add <dataset> <name>",
  summary: "Mark a region, in pixels or with units",
  options: {
    point: text("x,y"),
    line: list("x,y x,y …"),
    rectangle: text("x,y,width,height from the top left corner", { alias: "rect" }),
    ellipse: text("x,y,width,height[,angle] around the centre"),
    polygon: list("x,y x,y x,y …"),
    track: list("x,y,time x,y,time …"),
    type: text("What it marks, such as nucleus"),
    ...OVERWRITE,
    ...SELECTION,
    ...ADDRESSES,
  },
  examples: [
    [
      `roi add ${ID} cell-1 --rectangle 100,80,64,64 --type cell -t 0-9`,
      "On the first ten time points",
    ],
    [`roi add ${ID} axon --line 10um,12um 48um,30um`, "On every frame"],
  ],
  async run(args, session) {
    const [shape, another] = REGION_SHAPES.filter((each) => args[each] !== undefined);
    if (!shape || another) {
      throw new InputError(`Give one of ${REGION_SHAPES.map((each) => `--${each}`).join(", ")}.`);
    }
    const name = args.name;
    const drawing = {
      ...selectionOf(args),
      shape,
      numbers: [args[shape]].flat().join(" "),
      type: args.type,
      overwrite: args.overwrite,
    };
    const { addRegion } = await import("../../operations/notes/regions.ts");
    const region = await addRegion(await session.vault(), args.dataset, name, drawing);
    session.out.done(rowOf(name, region).filter(Boolean).join("  "));
    return { json: { name, region } };
  },
});

const listCommand = defineCommand({
  usage: "roi list <dataset>",
  summary: "List regions",
  options: ADDRESSES,
  examples: [[`roi list ${ID}`, "With their bounds in pixels"]],
  async run(args, session) {
    const { readNotes } = await import("../../operations/notes/meta.ts");
    const { region } = await readNotes(await session.vault(), args.dataset);
    session.out.table([
      ["Name", "Shape", "Type", "Bounds", "Frames"],
      ...[...region].map((entry) => rowOf(...entry)),
    ]);
    return { json: { regions: Object.fromEntries(region) } };
  },
});

const remove = defineCommand({
  usage: "roi remove <dataset> <names..>",
  summary: "Remove regions",
  options: ADDRESSES,
  examples: [[`roi remove ${ID} cell-1`, "`meta log --json` keeps its shape"]],
  async run(args, session) {
    const { removeRegions } = await import("../../operations/notes/regions.ts");
    return printChanges(
      session,
      await removeRegions(await session.vault(), args.dataset, args.names),
    );
  },
});

const importCommand = defineCommand({
  usage: "roi import <dataset> <file>",
  summary: "Read regions from GeoJSON or a ClickPoints .cdb",
  options: {
    axes: text("What ClickPoints' timeline runs along, slowest first: t, or t,z=5"),
    "dry-run": flag("Only check the file, and say how it is matched"),
    ...OVERWRITE,
    ...SELECTION,
    ...ADDRESSES,
  },
  examples: [
    [`roi import ${ID} cells.geojson`, "From QuPath or napari"],
    [
      `roi import ${ID} tracks.cdb --axes t -p 2`,
      "A project that was made on one position's time lapse",
    ],
  ],
  async run(args, session) {
    const options = {
      ...selectionOf(args),
      axes: args.axes,
      overwrite: args.overwrite,
      dryRun: args["dry-run"],
    };
    const { importRegions } = await import("../../operations/notes/import-regions.ts");
    const result = await importRegions(await session.vault(), args.dataset, args.file, options);
    if (result.mapping) {
      session.out.line(result.mapping);
    }
    session.out.done(
      `${count(result.regions.length, "region")} ${options.dryRun ? "would be imported" : "imported"}: ${someOf(result.regions)}`,
    );
    return { json: result };
  },
});

const exportCommand = defineCommand({
  usage: "roi export <dataset>",
  summary: "Write regions as GeoJSON or CSV",
  options: { to: requiredText("A path that ends in .geojson or .csv"), ...OVERWRITE, ...ADDRESSES },
  examples: [[`roi export ${ID} --to cells.geojson`, "Coordinates are in pixels"]],
  async run(args, session) {
    const { exportRegions } = await import("../../operations/notes/regions.ts");
    const result = await exportRegions(
      await session.vault(),
      args.dataset,
      args.to,
      args.overwrite,
    );
    session.out.done(`${count(result.regions, "region")} exported: ${result.path}`);
    return { json: result };
  },
});

export const ROI = [add, listCommand, remove, importCommand, exportCommand];
