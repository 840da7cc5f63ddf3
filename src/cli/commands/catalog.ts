import { worstOf } from "../../model/failure.ts";
import type { CatalogCopyResult } from "../../operations/catalog/maintenance.ts";
import { count } from "../../text/words.ts";
import type { Call } from "../call.ts";
import { type Command, FILTERS, PLACES, type Result } from "../command.ts";

const care = (): Promise<typeof import("../../operations/catalog/maintenance.ts")> =>
  import("../../operations/catalog/maintenance.ts");

function printCatalogCopy({ out }: Call, copied: CatalogCopyResult, target: string): Result {
  for (const { id, error } of copied.failed) {
    out.error(`${id}: ${error.message}`);
  }
  out.done(
    `${count(copied.added, "dataset")} added to ${target}, ${copied.present} already there.`,
  );
  return { json: copied, error: worstOf(copied.failed), told: true };
}

const migrate: Command = {
  usage: "catalog migrate",
  summary: "Add framevault's tables and indexes to a database",
  options: { "dry-run": { kind: "flag", about: "Only say what would be added" }, ...PLACES },
  examples: [
    ["catalog migrate --login owner.json --dry-run", "See what an imagingDB database would gain"],
  ],
  async run(call) {
    const { out } = call;
    const dryRun = call.flag("dry-run");
    const migration = await (await care()).migrate(
      await call.vault(),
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
};

const pull: Command = {
  usage: "catalog pull [ids..]",
  summary: "Fill this PC's cache, for when the database is out of reach",
  options: {
    frames: { kind: "flag", about: "--no-frames leaves out the frame rows, which download needs" },
    ...FILTERS,
    ...PLACES,
  },
  examples: [["catalog pull", "Before going offline"]],
  run: async (call) =>
    printCatalogCopy(
      call,
      await (await care()).pull(await call.vault(), call.datasets(), call.flag("frames", true)),
      "the cache",
    ),
};

const copy: Command = {
  usage: "catalog copy [ids..]",
  summary: "Copy the catalog into another; it can be repeated",
  options: {
    to: { about: "A postgres:// URL, a login file, or an embedded catalog's file" },
    ...FILTERS,
    ...PLACES,
  },
  examples: [
    [
      "catalog copy --to postgres://lab@db.example.org/imaging",
      "Move from the embedded catalog to PostgreSQL",
    ],
  ],
  async run(call) {
    const copied = await (await care()).copyCatalog(
      await call.vault(),
      call.required("to"),
      call.datasets(),
    );
    return printCatalogCopy(call, copied, copied.to);
  },
};

const rebuild: Command = {
  usage: "catalog rebuild",
  summary: "Restore missing catalog rows from a store's manifests",
  options: {
    orphans: { kind: "flag", about: "Restore a dataset even if its parent is lost" },
    ...PLACES,
  },
  examples: [["catalog rebuild --store Z:\\imaging", "After the database is lost"]],
  async run(call) {
    const { out } = call;
    const datasets = await (await import("../../operations/catalog/rebuild.ts")).rebuild(
      await call.vault(),
      {
        orphans: call.flag("orphans"),
        onResult({ id, status, revisions, error }) {
          if (status === "restored" || status === "copy_recorded") {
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
};

const retire: Command = {
  usage: "catalog retire <location> [ids..]",
  summary: "Stop checking and reading the copies in a store that is gone",
  options: {
    force: { kind: "flag", about: "Even where it has a dataset's only copy" },
    ...FILTERS,
    ...PLACES,
  },
  examples: [
    [
      "catalog retire E:\\backup",
      "No file is touched, and `catalog rebuild` records the copies again",
    ],
  ],
  async run(call) {
    const where = call.required("location");
    const datasets = await (await import("../../operations/catalog/retire.ts")).retire(
      await call.vault(),
      where,
      call.datasets(),
      call.flag("force"),
    );
    call.out.done(`${count(datasets.length, "copy", "copies")} in ${where} retired.`);
    return { json: { datasets } };
  },
};

export const CATALOG = [migrate, pull, copy, rebuild, retire];
