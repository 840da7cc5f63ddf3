import type { Template } from "../../interchange/template.ts";
import { InputError } from "../../model/errors.ts";
import { worstOf } from "../../model/failure.ts";
import type { Change } from "../../model/notes.ts";
import { pick } from "../../model/pick.ts";
import { formatProperty, isUnder } from "../../model/property.ts";
import { pathOf } from "../../settings/layers.ts";
import { count, naturalOrder } from "../../text/words.ts";
import { defineCommand, type Result } from "../command.ts";
import { choice, flag, list, requiredText, text } from "../options.ts";
import type { Session } from "../session.ts";
import { ADDRESSES, datasetsOf, FILTERS, OVERWRITE, setting } from "../shared-options.ts";

const ID = "LAB-2025-03-14-09-30-00-0001";

function describeChange(change: Change): string {
  const { kind, name, value } = change;
  if (change.kind === "property" && change.value) {
    return `${name} = ${formatProperty(change.value)}`;
  }
  return `${kind === "property" ? "" : `${kind} `}${name || "(the document)"} ${value === null ? "removed" : "set"}`;
}

export function printChanges({ out }: Session, changes: readonly Change[]): Result {
  for (const change of changes) {
    out.done(describeChange(change));
  }
  if (changes.length === 0) {
    out.done("Nothing changed.");
  }
  return { json: { changes } };
}

async function templateOf(session: Session): Promise<Template | undefined> {
  const file = pathOf(session.settings().get("template"));
  return file === undefined
    ? undefined
    : (await import("../../interchange/template.ts")).readTemplate(file, session.out.warn);
}

const set = defineCommand({
  usage: "meta set <dataset> <assignments..>",
  summary: "Set properties, each as PATH=VALUE",
  options: {
    type: text("Such as string, int, float or date, if not what the value looks like"),
    definition: text("What the property means"),
    ...ADDRESSES,
  },
  examples: [
    [
      `meta set ${ID} "Subject/Weight=21.5 +-0.1 g" Subject/Born=2024-11-02`,
      "With a unit and an uncertainty",
    ],
    [`meta set ${ID} "Stimulus/Pulses=[10, 20, 40] ms"`, "Several values"],
  ],
  async run(args, session) {
    const options = { ...pick(args, ["type", "definition"]), template: await templateOf(session) };
    const { setProperties } = await import("../../operations/notes/meta.ts");
    const changes = await setProperties(
      await session.vault(),
      args.dataset,
      args.assignments,
      options,
    );
    return printChanges(session, changes);
  },
});

const get = defineCommand({
  usage: "meta get <dataset> [paths..]",
  summary: "Print properties: all, a section's, or one",
  options: ADDRESSES,
  examples: [[`meta get ${ID} Subject`, "A property's own path prints its value alone"]],
  async run(args, session) {
    const { readNotes, subset } = await import("../../operations/notes/meta.ts");
    const { notesJson } = await import("../../interchange/notes-json.ts");
    const paths = args.paths ?? [];
    const notes = subset(args.dataset, await readNotes(await session.vault(), args.dataset), paths);
    for (const [path, property] of notes.property) {
      const alone =
        paths.length === 1 && notes.property.size === 1 && isUnder(paths[0] ?? "", path);
      session.out.line(alone ? formatProperty(property) : `${path} = ${formatProperty(property)}`);
    }
    if (notes.tag.size > 0) {
      session.out.line(`Tags: ${[...notes.tag.keys()].sort().join(", ")}`);
    }
    return { json: notesJson(notes) };
  },
});

const unset = defineCommand({
  usage: "meta unset <dataset> <paths..>",
  summary: "Remove properties, or whole sections",
  options: ADDRESSES,
  examples: [[`meta unset ${ID} Subject/Weight`, "The log keeps the old value"]],
  async run(args, session) {
    const { unsetProperties } = await import("../../operations/notes/meta.ts");
    return printChanges(
      session,
      await unsetProperties(await session.vault(), args.dataset, args.paths),
    );
  },
});

const tagging = (["tag", "untag"] as const).map((word) =>
  defineCommand({
    usage: `meta ${word} <dataset> <tags..>`,
    summary: word === "tag" ? "Add tags" : "Remove tags",
    options: ADDRESSES,
    examples: [
      [`meta ${word} ${ID} figure-2`, "`query --where tag=figure-2` finds those that have it"],
    ],
    async run(args, session) {
      const { setTags } = await import("../../operations/notes/meta.ts");
      const changes = await setTags(await session.vault(), args.dataset, args.tags, word === "tag");
      return printChanges(session, changes);
    },
  }),
);

const log = defineCommand({
  usage: "meta log <dataset>",
  summary: "Show who changed properties, tags and regions, and when",
  options: ADDRESSES,
  examples: [[`meta log ${ID}`, "The oldest change comes first"]],
  async run(args, session) {
    const { readLog } = await import("../../operations/notes/meta.ts");
    const revisions = await readLog(await session.vault(), args.dataset);
    for (const { at, by, changes } of revisions) {
      session.out.line(`${at.slice(0, 19).replace("T", " ")} UTC  ${by}`, "bold");
      for (const change of changes) {
        session.out.line(`  ${describeChange(change)}`);
      }
    }
    return { json: { revisions } };
  },
});

const importCommand = defineCommand({
  usage: "meta import <dataset> <file>",
  summary: "Merge in odML, an odMLtables CSV, JSON or a plate map",
  options: {
    overwrite: flag("In a conflict, take the file's value"),
    keep: flag("In a conflict, keep the catalog's value"),
    as: text("The name of what a plate's grid holds"),
    "dry-run": flag("Only say what would change"),
    ...ADDRESSES,
  },
  examples: [
    [`meta import ${ID} animal.odml`, "Conflicts are listed, and stop it"],
    [`meta import ${ID} plate.csv --as Treatment`, "A grid in the shape of the plate"],
  ],
  async run(args, session) {
    const { out } = session;
    if (args.overwrite && args.keep) {
      throw new InputError("Give --overwrite or --keep, not both.");
    }
    const winner = args.overwrite ? "file" : args.keep ? "catalog" : undefined;
    const dryRun = args["dry-run"];
    const { importNotes } = await import("../../operations/notes/exchange.ts");
    const result = await importNotes(await session.vault(), args.dataset, args.file, {
      winner,
      dryRun,
      name: args.as,
    });
    const conflicts = result.conflicts.map(
      ({ path, ours, theirs }) => `${path} is ${ours} in the catalog, and ${theirs} in the file.`,
    );
    if (conflicts.length > 0 && !winner) {
      const message = [
        ...conflicts,
        "Nothing is changed. --overwrite takes the file's values, and --keep the catalog's.",
      ].join("\n");
      return { json: result, error: { kind: "input", message } };
    }
    for (const conflict of conflicts) {
      out.done(`${conflict} The ${winner}'s holds.`);
    }
    const properties = result.changes.filter(({ kind }) => kind === "property");
    if (dryRun) {
      for (const change of properties) {
        out.line(describeChange(change));
      }
    }
    out.done(
      `${count(properties.length, "property", "properties")} ${dryRun ? "would be set" : "set"}.`,
    );
    return { json: result };
  },
});

const exportCommand = defineCommand({
  usage: "meta export <dataset>",
  summary: "Write properties as odML, an odMLtables CSV or JSON",
  options: {
    to: requiredText("A path that ends in .odml, .xml, .csv or .json"),
    odmltables: flag("Write the CSV for the program odMLtables, and not for a spreadsheet"),
    only: list("These sections or properties"),
    ...OVERWRITE,
    ...ADDRESSES,
  },
  examples: [
    [
      `meta export ${ID} --to subject.csv --only Subject`,
      "To edit in a spreadsheet, and import again",
    ],
  ],
  async run(args, session) {
    const { exportNotes } = await import("../../operations/notes/exchange.ts");
    const result = await exportNotes(await session.vault(), args.dataset, args.to, {
      only: args.only,
      overwrite: args.overwrite,
      odmlTables: args.odmltables,
    });
    session.out.done(
      `${count(result.properties, "property", "properties")} exported: ${result.path}`,
    );
    return { json: result };
  },
});

const table = defineCommand({
  usage: "meta table [ids..]",
  summary: "Compare the properties of datasets side by side",
  options: {
    only: list("These sections or properties"),
    format: choice("csv", ["csv", "text"]),
    ...FILTERS,
    ...ADDRESSES,
  },
  examples: [["meta table --project LAB --only Subject", "Each dataset is a column"]],
  async run(args, session) {
    const { only, format } = args;
    const { propertiesOf } = await import("../../operations/notes/meta.ts");
    const all = await propertiesOf(await session.vault(), datasetsOf(args));
    const paths = [...new Set([...all.values()].flatMap((own) => [...own.keys()]))]
      .filter((path) => only?.some((top) => isUnder(path, top)) ?? true)
      .sort(naturalOrder);
    const cells = paths.map((path) => [
      path,
      ...[...all.values()]
        .map((own) => own.get(path))
        .map((property) => (property ? formatProperty(property) : "")),
    ]);
    const rows = [["Property", ...all.keys()], ...cells];
    if (format === "csv") {
      session.out.raw(rows.map((await import("../../formats/csv.ts")).csvLine).join(""));
    } else {
      session.out.table(rows);
    }
    return {
      json: {
        datasets: [...all].map(([id, own]) => ({
          id,
          properties: Object.fromEntries([...own].filter(([path]) => paths.includes(path))),
        })),
      },
    };
  },
});

const check = defineCommand({
  usage: "meta check [ids..]",
  summary: "Check properties against the lab's template",
  options: {
    template: setting("A JSON file of paths, each with its type, unit and whether it is required"),
    ...FILTERS,
    ...ADDRESSES,
  },
  examples: [["meta check --template template.json", "Errors exit 2, and warnings 0"]],
  async run(args, session) {
    const template = await templateOf(session);
    if (!template) {
      throw new InputError(
        "No template is named. Give --template, or run `framevault config set template FILE`.",
      );
    }
    const { checkDatasets } = await import("../../operations/notes/meta.ts");
    const datasets = await checkDatasets(await session.vault(), datasetsOf(args), template);
    for (const { id, complaints } of datasets) {
      for (const { level, message } of complaints) {
        session.out.line(`${id}: ${level}: ${message}`, level === "error" ? "red" : "yellow");
      }
    }
    const failing = datasets.filter(({ complaints }) =>
      complaints.some(({ level }) => level === "error"),
    ).length;
    if (failing > 0) {
      return {
        json: { datasets },
        error: {
          kind: "input",
          message: `The template is not met by ${failing} of ${count(datasets.length, "dataset")}.`,
        },
      };
    }
    session.out.done(`The template is met by ${count(datasets.length, "dataset")}.`);
    return { json: { datasets } };
  },
});

const sync = defineCommand({
  usage: "meta sync [ids..]",
  summary: "Save changes into the stores that were out of reach when they were made",
  options: { ...FILTERS, ...ADDRESSES },
  examples: [["meta sync", "So that they outlive the catalog"]],
  async run(args, session) {
    const { syncNotes } = await import("../../operations/notes/meta.ts");
    const copies = await syncNotes(await session.vault(), datasetsOf(args));
    for (const { id, error } of copies) {
      if (error) {
        session.out.error(`${id}: ${error.message}`);
      }
    }
    session.out.done(
      `${count(
        copies.reduce((sum, { revisions }) => sum + revisions, 0),
        "change",
      )} saved.`,
    );
    return { json: { copies }, error: worstOf(copies), told: true };
  },
});

export const META = [
  set,
  get,
  unset,
  ...tagging,
  log,
  importCommand,
  exportCommand,
  table,
  check,
  sync,
];
