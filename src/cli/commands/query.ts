import type { DatasetRow } from "../../catalog/search.ts";
import { isLastSeries } from "../../model/plan.ts";
import { formatProperty } from "../../model/property.ts";
import type { CopyState } from "../../operations/query/query.ts";
import {
  acquisitionFacts,
  describeFrames,
  describeOriginals,
  type Facts,
  known,
} from "../../presentation/facts.ts";
import { someOf } from "../../text/words.ts";
import { defineCommand } from "../command.ts";
import { choice, flag, text } from "../options.ts";
import { datasetId, FILTERS, filterOf, PLACES } from "../shared-options.ts";

const CSV_COLUMNS = [
  "id",
  "date_time",
  "microscope",
  "description",
  "parent",
  "nbr_frames",
  "im_width",
  "im_height",
  "im_colors",
  "bit_depth",
  "nbr_channels",
  "nbr_slices",
  "nbr_timepoints",
  "nbr_positions",
  "file_name",
] as Exclude<keyof DatasetRow, "wells">[];

function longRow(row: DatasetRow): string[] {
  const isFile = row.nbr_frames === null;
  const axes = [row.nbr_channels, row.nbr_slices, row.nbr_timepoints, row.nbr_positions].join(" ");
  const shape = isFile
    ? (row.file_name ?? "")
    : `${row.im_width}x${row.im_height} ${row.bit_depth}`;
  const description = [row.wells && `[${row.wells.join(" ")}]`, row.description]
    .filter(Boolean)
    .join(" ");
  return [
    row.id,
    isFile ? "file" : String(row.nbr_frames),
    shape,
    isFile ? "" : axes,
    row.microscope ?? "",
    description,
  ];
}

export const query = defineCommand({
  usage: "query",
  summary: "Find datasets",
  options: {
    long: flag("Print a table", { alias: "l" }),
    format: choice("csv, json, or ids for one ID a line", ["csv", "json", "ids", "text"]),
    ...FILTERS,
    ...PLACES,
  },
  examples: [
    ["query --project_id ML --start_date 2018-11-08", "As in imagingDB"],
    [
      'query --long --channel DAPI --where "pixel_size_um < 0.2"',
      "By what was recorded of the acquisition",
    ],
    ['query --where "frame.MicroManagerMetadata.Exposure-ms > 20"', "By any frame's metadata"],
    [
      'query --where "Subject/Weight > 0.02 kg" --format csv',
      "By a property, in any unit of its kind",
    ],
  ],
  async run(args, session) {
    const { out } = session;
    const format = args.format;
    out.json ||= format === "json";
    const datasets = await (await import("../../operations/query/query.ts")).query(
      await session.vault(),
      filterOf(args),
    );
    if (format === "csv") {
      const { csvLine } = await import("../../formats/csv.ts");
      const wells = datasets.some((row) => row.wells) ? ["wells"] : [];
      const rows = datasets.map((row) => [
        ...CSV_COLUMNS.map((column) => row[column]),
        ...wells.map(() => row.wells?.join(" ")),
      ]);
      out.raw([[...CSV_COLUMNS, ...wells], ...rows].map(csvLine).join(""));
    } else if (format === "ids") {
      out.raw(datasets.map(({ id }) => `${id}\n`).join(""));
    } else if (args.long) {
      out.table([
        ["ID", "Frames", "Shape", "C Z T P", "Microscope", "Description"],
        ...datasets.map(longRow),
      ]);
    } else {
      const lines = datasets.map(
        ({ id, wells }, index) => `${index} ${id}${wells ? ` wells ${wells.join(" ")}` : ""}`,
      );
      out.line([`Number of datasets matching your query: ${datasets.length}`, ...lines].join("\n"));
    }
    return { json: { datasets } };
  },
});

function describeCopy({ location, last_check }: CopyState): string {
  if (!last_check) {
    return `${location} (never checked)`;
  }
  return `${location} (${last_check.outcome}, ${last_check.level} check of ${last_check.at.slice(0, 16).replace("T", " ")} UTC)`;
}

export const show = defineCommand({
  usage: "show [dataset]",
  summary: "Describe one dataset",
  options: { id: text("The dataset's ID"), ...PLACES },
  examples: [
    ["show LAB-2025-03-14-09-30-00-0001", "Shape, channels, calibration, copies and properties"],
    ["show LAB-2025-03-14-09-30-00-0001 --json", "With the source's own metadata"],
  ],
  async run(args, session) {
    const id = datasetId(args);
    const dataset = await (await import("../../operations/query/query.ts")).show(
      await session.vault(),
      id,
    );
    const { frames, uploaded, copies } = dataset;
    const properties = Object.entries(dataset.properties).map(
      ([path, property]) => `${path} = ${formatProperty(property)}`,
    );
    const listed = (label: string, items: readonly string[]): Facts =>
      items.map((item, index) => [index === 0 ? label : "", item]);
    session.out.line(dataset.id, "bold");
    const facts: Facts = [
      ["Description", dataset.description],
      ["Microscope", dataset.microscope],
      ["Date", dataset.date_time],
      frames ? ["Frames", describeFrames(frames)] : ["File", dataset.file_name],
      [
        "Originals",
        frames &&
          (dataset.originals || isLastSeries(dataset.acquisition.series)
            ? describeOriginals(dataset.acquisition.originals, dataset.originals?.stored_bytes)
            : "not kept, or the upload of the later series is unfinished"),
      ],
      ...acquisitionFacts(dataset.acquisition, dataset.channels),
      ["Parent", dataset.parent],
      ["Children", someOf(dataset.children)],
      ["Source", uploaded && `${uploaded.source} on ${uploaded.host}`],
      ...listed(
        "Copies",
        copies.length > 0
          ? copies.map(
              (copy) =>
                describeCopy(copy) +
                (dataset.originals && !copy.has_originals ? ", without the original files" : ""),
            )
          : ["none recorded; `framevault verify` records where it finds one"],
      ),
      ["Tags", dataset.tags.join(", ")],
      ...listed(
        "Properties",
        properties.length > 20
          ? [
              ...properties.slice(0, 19),
              `and ${properties.length - 19} more; see \`framevault meta get\``,
            ]
          : properties,
      ),
      [
        "Regions",
        someOf(Object.entries(dataset.regions).map(([name, { shape }]) => `${name} (${shape})`)),
      ],
    ];
    session.out.table(known(facts), false);
    return { json: { dataset } };
  },
});
