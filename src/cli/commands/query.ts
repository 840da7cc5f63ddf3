import { isLastSeries } from "../../model/dataset.ts";
import { formatProperty } from "../../model/property.ts";
import type { CopyState, SizedRow } from "../../operations/query/query.ts";
import { derivationFacts, describeDerived, describeStep } from "../../presentation/derivation.ts";
import {
  acquisitionFacts,
  describeFrames,
  describeOriginals,
  type Facts,
  known,
} from "../../presentation/facts.ts";
import { byteSize, someOf } from "../../text/words.ts";
import { defineCommand } from "../command.ts";
import { choice, flag, grouped, text } from "../options.ts";
import { ADDRESSES, datasetId, FILTERS, filterOf } from "../shared-options.ts";
import type { Shrink } from "../table.ts";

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
] as const;

// After the wells, so that no column moves for a program that counts them.
const LATER_CSV_COLUMNS = ["stored_bytes", "superseded_by"] as const;

const LONG_COLUMNS = ["ID", "Frames", "Size", "Shape", "C Z T P", "Microscope", "Description"];
const LONG_SHRINK: Shrink[] = [
  [6, 32],
  [5, 12],
  [3, 16],
  [6, 20],
  [4, 0],
  [5, 0],
  [6, 12],
  [3, 0],
  [1, 0],
  [6, 4],
  [6, 0],
];

function longRow(row: SizedRow): string[] {
  const isFile = row.nbr_frames === null;
  const axes = [row.nbr_channels, row.nbr_slices, row.nbr_timepoints, row.nbr_positions].join(" ");
  const shape = isFile
    ? (row.file_name ?? "")
    : `${row.im_width}x${row.im_height} ${row.bit_depth}`;
  const description = [
    row.superseded_by && "[superseded]",
    row.wells && `[${row.wells.join(" ")}]`,
    row.description,
  ]
    .filter(Boolean)
    .join(" ");
  return [
    row.id,
    isFile ? "file" : String(row.nbr_frames),
    row.stored_bytes === null ? "" : byteSize(row.stored_bytes),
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
    ...grouped("Filters:", {
      source: text("Text in the path or the name of an original file"),
      withdrawn: flag("The withdrawn datasets, in place of the others"),
    }),
    ...FILTERS,
    ...ADDRESSES,
  },
  examples: [
    ["query --project_id ML --start_date 2018-11-08", "As in imagingDB"],
    [
      'query --long --channel DAPI --where "pixel_size_um < 0.2"',
      "By what was recorded of the acquisition",
    ],
    ["query --long --source run7", "By where it lay, or by a file's name"],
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
    const datasets = await (await import("../../operations/query/query.ts")).queryWithSizes(
      await session.vault(),
      { ...filterOf(args), source: args.source, withdrawn: args.withdrawn },
    );
    if (format === "csv") {
      const { csvLine } = await import("../../formats/csv.ts");
      const wells = datasets.some((row) => row.wells) ? ["wells"] : [];
      const rows = datasets.map((row) => [
        ...CSV_COLUMNS.map((column) => row[column]),
        ...wells.map(() => row.wells?.join(" ")),
        ...LATER_CSV_COLUMNS.map((column) => row[column]),
      ]);
      out.raw([[...CSV_COLUMNS, ...wells, ...LATER_CSV_COLUMNS], ...rows].map(csvLine).join(""));
    } else if (format === "ids") {
      out.raw(datasets.map(({ id }) => `${id}\n`).join(""));
    } else if (args.long) {
      out.table([LONG_COLUMNS, ...datasets.map(longRow)], true, LONG_SHRINK);
    } else {
      const lines = datasets.map(({ id, wells, superseded_by }, index) =>
        [
          index,
          id,
          ...(wells ? ["wells", ...wells] : []),
          ...(superseded_by ? ["superseded by", superseded_by] : []),
        ].join(" "),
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

export const showCommand = defineCommand({
  usage: "show [dataset]",
  summary: "Describe one dataset",
  options: { id: text("The dataset's ID"), ...ADDRESSES },
  examples: [
    ["show LAB-2025-03-14-09-30-00-0001", "Shape, channels, calibration, copies and properties"],
    ["show LAB-2025-03-14-09-30-00-0001 --json", "With the source's own metadata"],
  ],
  async run(args, session) {
    const id = datasetId(args);
    const { show } = await import("../../operations/query/query.ts");
    const dataset = await show(await session.vault(), id);
    const { frames, uploaded, copies, withdrawn, stored_bytes, lineage, derived } = dataset;
    const { derivation } = dataset.acquisition;
    const properties = Object.entries(dataset.properties).map(
      ([path, property]) => `${path} = ${formatProperty(property)}`,
    );
    const listed = (label: string, items: readonly string[]): Facts =>
      items.map((item, index) => [index === 0 ? label : "", item]);
    session.out.line(dataset.id, "bold");
    const facts: Facts = [
      [
        "Withdrawn",
        withdrawn && `${withdrawn.reason} (${withdrawn.by}, ${withdrawn.at.slice(0, 10)})`,
      ],
      ["Description", dataset.description],
      ["Microscope", dataset.microscope],
      ["Date", dataset.date_time],
      frames ? ["Frames", describeFrames(frames)] : ["File", dataset.file_name],
      ["Size", stored_bytes !== null && `${byteSize(stored_bytes)} in each copy`],
      [
        "Originals",
        frames &&
          !derivation &&
          (dataset.originals || isLastSeries(dataset.acquisition.series)
            ? describeOriginals(dataset.acquisition.originals, dataset.originals?.stored_bytes)
            : "not kept, or the upload of the later series is unfinished"),
      ],
      ...acquisitionFacts(dataset.acquisition, dataset.channels),
      ["Parent", dataset.parent],
      ...derivationFacts(derivation),
      ...listed(
        "Lineage",
        lineage.map((step) => `${step.id} (${describeStep(step.derivation)})`),
      ),
      [
        "Children",
        someOf(dataset.children.filter((child) => !derived.some((own) => own.id === child))),
      ],
      ...listed(
        "Derived",
        derived.map(
          (child) => `${child.id} (${describeDerived(child)}${child.current ? "" : ", replaced"})`,
        ),
      ),
      ["Source", uploaded && !derivation && `${uploaded.source} on ${uploaded.host}`],
      ...listed(
        "Also at",
        dataset.sources
          .filter(({ host, path }) => host !== uploaded?.host || path !== uploaded.source)
          .map(({ host, path }) => `${path} on ${host}`),
      ),
      ["Superseded by", dataset.superseded_by],
      ["Supersedes", someOf(dataset.supersedes)],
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
