import type { TreeOptions } from "../../disk/open-tree.ts";
import { InputError } from "../../model/errors.ts";
import { failureOf, worstOf } from "../../model/failure.ts";
import { parseDuration } from "../../model/time.ts";
import type { IngestOptions, IngestResult, IngestUpload } from "../../operations/ingest/result.ts";
import type { Settings } from "../../settings/layers.ts";
import { pathOf, userFile } from "../../settings/layers.ts";
import { requestDefaults } from "../../settings/resolve.ts";
import { count, someOf } from "../../text/words.ts";
import { defineCommand } from "../command.ts";
import { flag, list, parsed, text } from "../options.ts";
import type { Output, Tone } from "../output.ts";
import type { Session } from "../session.ts";
import { ADDRESSES, NEW_STORE, setting, TRANSFER } from "../shared-options.ts";

const SETTLE = "30m";

export const TREE = { exclude: list("Globs of files and folders to leave alone") };

/** A setting holds its globs with semicolons between them. */
export function treeOptionsOf(
  session: Session,
  settings: Settings,
  exclude?: readonly string[],
): TreeOptions {
  const stored = settings.get("exclude")?.value.split(";") ?? [];
  const files = [...settings.values()].flatMap(({ file }) => file ?? []);
  const named = ["template", "schema_filename"].flatMap((key) => pathOf(settings.get(key)) ?? []);
  return {
    exclude: [...stored, ...(exclude ?? [])].map((glob) => glob.trim()).filter(Boolean),
    settingsFiles: [...new Set([...files, ...named, userFile(session.home)])],
  };
}

function linesOf(upload: IngestUpload): [string, Tone?][] {
  const { id, source, status, files, stored_as, not_split, supersedes, error } = upload;
  if (error) {
    return [[`${source} ${status}`, status === "failed" ? "red" : "yellow"]];
  }
  const amount =
    stored_as === "files"
      ? `${count(files, "file")}, as ${files === 1 ? "it is" : "they are"}`
      : count(files, "frame");
  const facts = Object.entries(upload.properties ?? {}).map(
    ([name, value]) => `, ${name} = ${value}`,
  );
  const texts: Partial<Record<IngestUpload["status"], string>> = {
    uploaded: `${id} uploaded from ${source} (${amount})${supersedes ? `, a new version of ${someOf(supersedes)}` : ""}`,
    planned: `${source} would be uploaded (${amount}), in project ${upload.project}${facts.join("")}`,
    already_uploaded: `${id} has ${source} already`,
  };
  const reasons = not_split?.split("\n") ?? [];
  return [
    [texts[status] ?? `${source} ${status}`],
    ...reasons.map((reason): [string, Tone] => [`  Not split into frames: ${reason}`, "yellow"]),
  ];
}

function printUpload(out: Output, upload: IngestUpload): void {
  const needsEye = upload.error ?? upload.not_split;
  for (const [text, tone] of needsEye || !out.quiet ? linesOf(upload) : []) {
    out.line(text, tone);
  }
  if (upload.error) {
    out.error(upload.error.message);
  }
}

function summaryOf(
  { uploads, waiting, unchanged_files, excluded }: IngestResult,
  dryRun: boolean,
): string {
  const having = (...statuses: IngestUpload["status"][]): number =>
    uploads.filter(({ status }) => statuses.includes(status)).length;
  const parts = [
    `${count(having("uploaded", "planned"), "dataset")} ${dryRun ? "would be uploaded" : "uploaded"}`,
    having("already_uploaded") > 0 && `${having("already_uploaded")} already there`,
    having("queued", "busy") > 0 && `${having("queued", "busy")} queued`,
    having("failed") > 0 && `${having("failed")} failed`,
    waiting.length > 0 && `${waiting.length} waiting`,
    `${count(unchanged_files, "file")} unchanged`,
    excluded > 0 && `${excluded} excluded`,
  ];
  return `${parts.filter(Boolean).join(", ")}.`;
}

/** Prints runs. While it watches, what the run before has said is not said again. */
class Printer {
  readonly #out: Output;
  #before = new Set<string>();
  #now = new Set<string>();

  constructor(out: Output) {
    this.#out = out;
  }

  once(key: string, print: () => void): void {
    this.#now.add(key);
    if (!this.#before.has(key)) {
      print();
    }
  }

  readonly upload = (upload: IngestUpload): void =>
    this.once(
      upload.error ? `${upload.source} ${upload.error.message}` : JSON.stringify(upload),
      () => printUpload(this.#out, upload),
    );

  rest({ waiting, skipped }: IngestResult): void {
    for (const { source, reason } of waiting) {
      this.once(`waiting ${source}`, () =>
        this.#out.done(`Waiting: ${reason.includes(source) ? reason : `${source}: ${reason}`}`),
      );
    }
    for (const { path, reason } of skipped) {
      this.once(`skipped ${path}`, () => this.#out.done(`Left out ${path}: ${reason}.`));
    }
  }

  endRun(): void {
    this.#before = this.#now;
    this.#now = new Set();
  }
}

export const ingestCommand = defineCommand({
  usage: "ingest <dir>",
  summary: "Store whatever is new in a folder and below it",
  options: {
    settle: setting(`How long a source has to rest before it is opened; ${SETTLE} by default`),
    "path-pattern": setting("What the folders' names say, such as '{User}/{project}'"),
    ...TREE,
    project: text("Begins the IDs, where the pattern gives no project"),
    microscope: text("Where the data was acquired"),
    "dry-run": flag("Say what would be stored, and store nothing"),
    watch: flag("Keep running, and look again and again"),
    interval: parsed(
      "With --watch, the pause between two looks; up to 1m by default",
      parseDuration,
    ),
    ...NEW_STORE,
    ...ADDRESSES,
    ...TRANSFER,
  },
  examples: [
    ["ingest D:\\Data", "Each night; only what is new is uploaded"],
    [
      'ingest D:\\Data --path-pattern "{User}/{project}" --exclude "*.tmp" --dry-run',
      "See what would happen",
    ],
    ["ingest D:\\Data --watch --settle 10m", "All day long"],
  ],
  async run(args, session) {
    const { out } = session;
    const dryRun = args["dry-run"];
    if (args.watch ? dryRun : args.interval !== undefined) {
      throw new InputError(
        dryRun && args.watch ? "Give --watch or --dry-run, not both." : "--interval needs --watch.",
      );
    }
    const { project, microscope, settle } = args;
    const settings = session.settings({
      project,
      microscope,
      settle,
      path_pattern: args["path-pattern"],
    });
    const printer = new Printer(out);
    const options: IngestOptions = {
      ...treeOptionsOf(session, settings, args.exclude),
      settleMs: parseDuration(settings.get("settle")?.value ?? SETTLE, "--settle"),
      dryRun,
      pathPattern: settings.get("path_pattern")?.value,
      template: pathOf(settings.get("template")),
      defaults: requestDefaults(settings, out.warn),
      onUpload: printer.upload,
    };
    const vault = await session.vault({ settings });
    if (args.watch) {
      const { watch } = await import("../../operations/ingest/watch.ts");
      const result = await watch(vault, args.dir, options, {
        intervalMs: args.interval,
        onRun(run) {
          if ("kind" in run) {
            printer.once(run.message, () => out.error(run.message));
          } else {
            printer.rest(run);
          }
          printer.endRun();
        },
      });
      return { json: result, error: failureOf(vault.signal.reason) };
    }
    const { ingest } = await import("../../operations/ingest/ingest.ts");
    const result = await ingest(vault, args.dir, options);
    printer.rest(result);
    out.done(summaryOf(result, dryRun));
    return { json: result, error: worstOf(result.uploads), told: true };
  },
});
