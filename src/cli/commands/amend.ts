import { InputError } from "../../model/errors.ts";
import { worstOf } from "../../model/failure.ts";
import { storableText } from "../../model/json.ts";
import { count } from "../../text/words.ts";
import { defineCommand } from "../command.ts";
import { flag, requiredText, text } from "../options.ts";
import { ADDRESSES } from "../shared-options.ts";

const ID = "LAB-2025-03-14-09-30-00-0001";
const ALL_SERIES = { "all-series": flag("Every series of the dataset's source") };

export const editCommand = defineCommand({
  usage: "edit <dataset>",
  summary: "Correct a dataset's description or microscope, in the catalog and every copy",
  options: {
    description: text("What the dataset is"),
    microscope: text("Where it was acquired"),
    ...ALL_SERIES,
    ...ADDRESSES,
  },
  examples: [[`edit ${ID} --description "Kidney, day 3"`, "The earlier text is gone for good"]],
  async run({ dataset, description, microscope, "all-series": allSeries }, session) {
    const { edit } = await import("../../operations/amend/amend.ts");
    const datasets = await edit(
      await session.vault(),
      dataset,
      { description, microscope },
      allSeries,
    );
    for (const { id, copies } of datasets.filter(({ error }) => !error)) {
      session.out.done(
        `${id} corrected in the catalog and ${count(copies.length, "copy", "copies")}.`,
      );
    }
    return { json: { datasets }, error: worstOf(datasets) };
  },
});

export const withdrawCommand = defineCommand({
  usage: "withdraw <dataset>",
  summary: "Hide a dataset, or bring it back",
  options: {
    reason: text("Why it is withdrawn"),
    undo: flag("Bring it back"),
    ...ALL_SERIES,
    ...ADDRESSES,
  },
  examples: [
    [`withdraw ${ID} --reason "Wrong sample"`, "Nothing is erased; `query --withdrawn` lists it"],
    [`withdraw ${ID} --undo`, "Bring it back"],
  ],
  async run(args, session) {
    const reason = storableText(args.reason?.trim() ?? "") || undefined;
    if (args.undo ? args.reason !== undefined : reason === undefined) {
      throw new InputError("Give a --reason, or else --undo.");
    }
    const { withdraw } = await import("../../operations/amend/amend.ts");
    const datasets = await withdraw(await session.vault(), args.dataset, {
      reason,
      allSeries: args["all-series"],
    });
    for (const { id, withdrawn } of datasets) {
      session.out.done(`${id} is ${withdrawn ? "withdrawn" : "back"}.`);
    }
    return { json: { datasets }, error: worstOf(datasets) };
  },
});

export const purgeCommand = defineCommand({
  usage: "purge <dataset>",
  summary: "Erase a withdrawn dataset from every copy and the catalog, for good",
  options: {
    confirm: requiredText("The same ID again"),
    ...ALL_SERIES,
    "with-duplicates": flag("Even if files at other paths are archived only as its duplicates"),
    ...ADDRESSES,
  },
  examples: [[`purge ${ID} --confirm ${ID}`, "It cannot be undone"]],
  async run(args, session) {
    if (args.confirm !== args.dataset) {
      throw new InputError(
        `--confirm names ${args.confirm}, and not ${args.dataset}. Nothing is erased.`,
      );
    }
    const { purge } = await import("../../operations/amend/purge.ts");
    const datasets = await purge(await session.vault(), args.dataset, {
      allSeries: args["all-series"],
      withDuplicates: args["with-duplicates"],
    });
    for (const { id, copies } of datasets) {
      session.out.done(
        `${id} is purged from ${["the catalog", ...copies.map(({ store }) => store)].join(" and ")}.`,
      );
    }
    return { json: { datasets } };
  },
});
