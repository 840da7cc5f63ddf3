import { parseChoice } from "../../model/arguments.ts";
import { pick } from "../../model/pick.ts";
import { SELECTION_KEYS } from "../../model/selection.ts";
import { defineCommand } from "../command.ts";
import { choice, list, text } from "../options.ts";
import { printCsv, printJson } from "../rows.ts";
import { ADDRESSES, CORRECT, SELECTION, TRANSFER } from "../shared-options.ts";

const ID = "LAB-2025-03-15-14-00-00-0001";
const GROUPINGS = ["well", "position", "time", "slice"] as const;

function wordsIn(lists: readonly string[] | undefined): string[] | undefined {
  return lists?.flatMap((each) => each.split(","));
}

export const objectsCommand = defineCommand({
  usage: "objects <dataset>",
  summary: "Measure each labelled object, or count them by well",
  options: {
    labels: text("The labels' name or ID, if the dataset has several"),
    where: list("COLUMN OP VALUE, or a condition on the plate map"),
    per: list("Counts and means for each well, position, time or slice"),
    join: text("A CSV of your own features, with a column called label"),
    columns: list("Only these columns"),
    format: choice("csv, the default, or json", ["csv", "json"]),
    ...CORRECT,
    ...SELECTION,
    ...ADDRESSES,
    ...TRANSFER,
  },
  examples: [
    [`objects ${ID} --labels nuclei`, "A row for each object"],
    [`objects ${ID} --labels nuclei --where "area_px > 50" --per well`, "With the plate map"],
    [`objects ${ID} --join texture.csv --per well time --format json`, "With your own features"],
  ],
  async run(args, session) {
    const { out } = session;
    out.json ||= args.format === "json";
    const per = wordsIn(args.per)?.map((word) => parseChoice(word, "--per", GROUPINGS));
    const { objects } = await import("../../operations/derive/objects/objects.ts");
    const result = await objects(
      await session.vault(),
      args.dataset,
      {
        ...pick(args, [...SELECTION_KEYS, "labels", "where", "join", "correct"]),
        per,
        columns: wordsIn(args.columns),
      },
      (rows) => (out.json ? printJson(out, per ? "groups" : "objects", rows) : printCsv(out, rows)),
    );
    if (result.measured && result.table) {
      out.note(`The table is kept as ${result.table}.`);
    }
    return { json: result };
  },
});
