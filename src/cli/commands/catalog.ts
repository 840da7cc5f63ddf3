import { worstOf } from "../../model/failure.ts";
import type { CatalogCopyResult } from "../../operations/catalog/maintenance.ts";
import { count } from "../../text/words.ts";
import { defineCommand, type Result } from "../command.ts";
import { flag, requiredText } from "../options.ts";
import type { Session } from "../session.ts";
import { ADDRESSES, datasetsOf, FILTERS } from "../shared-options.ts";

const care = (): Promise<typeof import("../../operations/catalog/maintenance.ts")> =>
  import("../../operations/catalog/maintenance.ts");

function printCatalogCopy({ out }: Session, copied: CatalogCopyResult, target: string): Result {
  for (const { id, error } of copied.failed) {
    out.error(`${id}: ${error.message}`);
  }
  out.done(
    `${count(copied.added, "dataset")} added to ${target}, ${copied.present} already there.`,
  );
  return { json: copied, error: worstOf(copied.failed), told: true };
}

const migrate = defineCommand({
  usage: "catalog migrate",
  summary: "Add framevault's tables and indexes to a database",
  options: { "dry-run": flag("Only say what would be added"), ...ADDRESSES },
  examples: [
    ["catalog migrate --login owner.json --dry-run", "See what an imagingDB database would gain"],
  ],
  async run(args, session) {
    const { out } = session;
    const dryRun = args["dry-run"];
    const migration = await (await care()).migrate(
      await session.vault(),
      dryRun,
      ({ catalog, tables, indexes }) => {
        if (tables.length + indexes.length === 0) {
          return;
        }
        out.done(
          `${dryRun ? "This would add" : "Adding"} to ${catalog}, without changing a row or column that is there:`,
        );
        for (const line of [
          ...tables.map((table) => `table ${table}`),
          ...indexes.map((index) => `index ${index}`),
        ]) {
          out.done(`  ${line}`);
        }
      },
    );
    if (!dryRun || migration.tables.length + migration.indexes.length === 0) {
      out.done(`${migration.catalog} is up to date, at format ${migration.to_format}.`);
    }
    return { json: { ...migration, dry_run: dryRun } };
  },
});

const pull = defineCommand({
  usage: "catalog pull [ids..]",
  summary: "Fill this PC's cache, for when the database is out of reach",
  options: {
    frames: flag("--no-frames leaves out the frame rows, which download needs", { on: true }),
    ...FILTERS,
    ...ADDRESSES,
  },
  examples: [["catalog pull", "Before going offline"]],
  run: async (args, session) =>
    printCatalogCopy(
      session,
      await (await care()).pull(await session.vault(), datasetsOf(args), args.frames),
      "the cache",
    ),
});

const copy = defineCommand({
  usage: "catalog copy [ids..]",
  summary: "Copy the catalog into another; it can be repeated",
  options: {
    to: requiredText("A postgres:// URL, a login file, or an embedded catalog's file"),
    ...FILTERS,
    ...ADDRESSES,
  },
  examples: [
    [
      "catalog copy --to postgres://lab@db.example.org/imaging",
      "Move from the embedded catalog to PostgreSQL",
    ],
  ],
  async run(args, session) {
    const copied = await (await care()).copyCatalog(
      await session.vault(),
      args.to,
      datasetsOf(args),
    );
    return printCatalogCopy(session, copied, copied.to);
  },
});

const rebuild = defineCommand({
  usage: "catalog rebuild",
  summary: "Restore missing catalog rows from a store's manifests",
  options: { orphans: flag("Restore a dataset even if its parent is lost"), ...ADDRESSES },
  examples: [["catalog rebuild --store Z:\\imaging", "After the database is lost"]],
  async run(args, session) {
    const { out } = session;
    const datasets = await (await import("../../operations/catalog/rebuild.ts")).rebuild(
      await session.vault(),
      {
        orphans: args.orphans,
        onResult({ id, status, revisions, error }) {
          if (status === "restored" || status === "copy_recorded" || status === "purged") {
            out.done(`${id} ${status.replace("_", " ")}`);
          } else if (revisions > 0) {
            out.done(`${id}: ${count(revisions, "change")} to its notes restored`);
          }
          if (status === "no_manifest") {
            out.warn(`${id} has no manifest: its upload is unfinished, or imagingDB made it.`);
          }
          if (error) {
            out.error(`${id}: ${error.message}`);
          }
        },
      },
    );
    const having = (...statuses: string[]): number =>
      datasets.filter(({ status }) => statuses.includes(status)).length;
    out.done(
      `${count(having("restored"), "dataset")} restored, ${having("present", "copy_recorded")} already in the catalog.`,
    );
    return { json: { datasets }, error: worstOf(datasets), told: true };
  },
});

const retire = defineCommand({
  usage: "catalog retire <location> [ids..]",
  summary: "Stop checking and reading the copies in a store that is gone",
  options: {
    force: flag("Even where it has a dataset's only sound copy"),
    ...FILTERS,
    ...ADDRESSES,
  },
  examples: [
    [
      "catalog retire E:\\backup",
      "No file is touched, and `catalog rebuild` records the copies again",
    ],
  ],
  async run(args, session) {
    const where = args.location;
    const { datasets, moved } = await (await import("../../operations/catalog/retire.ts")).retire(
      await session.vault(),
      where,
      datasetsOf(args),
      args.force,
    );
    for (const [store, { length }] of Map.groupBy(moved, ({ store }) => store)) {
      session.out.done(
        `The store has moved, so ${count(length, "copy", "copies")} in ${where} ${length === 1 ? "is" : "are"} now recorded in ${store}.`,
      );
    }
    if (datasets.length > 0) {
      session.out.done(`${count(datasets.length, "copy", "copies")} in ${where} retired.`);
    }
    return { json: { datasets, moved } };
  },
});

export const CATALOG = [migrate, pull, copy, rebuild, retire];
