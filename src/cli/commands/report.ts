import { kindOf } from "../../model/errors.ts";
import type { Failure } from "../../model/failure.ts";
import { REPORT_DEFAULTS } from "../../model/health.ts";
import { parseDuration } from "../../model/time.ts";
import type { ArchiveReport, Group, Total } from "../../operations/report/report.ts";
import { describeConcerns } from "../../presentation/health.ts";
import { byteSize, count, someOf, timeSpan } from "../../text/words.ts";
import { defineCommand, EXIT_CODES } from "../command.ts";
import { choice, integer, parsed, text } from "../options.ts";
import type { Output } from "../output.ts";
import { ADDRESSES, FILTERS, filterOf } from "../shared-options.ts";

const GROUPS_SHOWN = 5;
const IDS_SHOWN = 1;

const operations = (): Promise<typeof import("../../operations/report/report.ts")> =>
  import("../../operations/report/report.ts");

/** The first few, and one line for the rest. */
function groupCells(title: string, groups: readonly Group[]): string[][] {
  const shown = groups.length > GROUPS_SHOWN ? groups.slice(0, GROUPS_SHOWN - 1) : groups;
  const rest = groups.slice(shown.length);
  const sum = (measure: keyof Total): number =>
    rest.reduce((all, group) => all + group[measure], 0);
  const others =
    rest.length > 0
      ? [{ name: `${rest.length} more`, datasets: sum("datasets"), bytes: sum("bytes") }]
      : [];
  return [
    [title, "Count", "Size"],
    ...[...shown, ...others].map(({ name, datasets, bytes }) => [
      name ?? "(none)",
      String(datasets),
      byteSize(bytes),
    ]),
  ];
}

function printSizes(out: Output, report: ArchiveReport): void {
  const notes = [
    report.withdrawn > 0 && ` ${report.withdrawn} more withdrawn.`,
    report.estimated > 0 && ` ${report.estimated} are counted by their pixels.`,
  ];
  out.line(
    `${count(report.datasets, "dataset")} of ${byteSize(report.bytes)}; ${byteSize(report.stored_bytes)} with all copies.${notes.filter(Boolean).join("")}`,
    "bold",
  );
  const pairs = [
    [groupCells("Project", report.by_project), groupCells("Microscope", report.by_microscope)],
    [groupCells("User", report.by_user), groupCells("Month", report.by_month)],
  ];
  for (const pair of report.datasets > 0 ? pairs : []) {
    const height = Math.max(...pair.map(({ length }) => length));
    const rows = Array.from({ length: height }, (_, at) =>
      pair.flatMap((cells) => [...(cells[at] ?? ["", "", ""]), ""]),
    );
    out.line();
    out.table(rows, true, [
      [0, 16],
      [4, 8],
      [0, 8],
    ]);
  }
  out.line();
}

function printHealth(out: Output, report: ArchiveReport, demands: typeof REPORT_DEFAULTS): void {
  const concerns = [
    ...describeConcerns(demands).map(
      ([name, title, command]) => [title, report[name], command] as const,
    ),
    ["Queued on this PC", report.queue.map(({ id }) => id), "resume"],
  ] as const;
  const rows = concerns
    .filter(([, ids]) => ids.length > 0 || !out.quiet)
    .map(([title, ids, command]) => [
      title,
      String(ids.length),
      ids.length > 0 ? `run ${command}` : "",
      someOf(ids, IDS_SHOWN),
    ]);
  out.table(rows, false, [
    [3, 28],
    [2, 0],
    [3, 0],
  ]);
  for (const { root, at, status, error } of report.ingests) {
    const ago = `${timeSpan(Date.now() - Date.parse(at))} ago`;
    if (status === "ok") {
      out.done(`Ingested ${root} ${ago}.`);
    } else {
      out.line(
        error
          ? `The ingest of ${root} failed ${ago}: ${error}`
          : `The ingest of ${root} last ran ${ago}.`,
        "yellow",
      );
    }
  }
  if (report.healthy) {
    out.done(report.datasets > 0 ? "All is well." : "The catalog has no dataset.");
  } else {
    out.line(
      "Something needs attention. --json and --format csv list every dataset concerned.",
      "yellow",
    );
  }
}

async function csvOf(report: ArchiveReport): Promise<string> {
  const { csvLine } = await import("../../formats/csv.ts");
  const { DIMENSIONS, CONCERNS } = await operations();
  return [
    ["section", "name", "datasets", "bytes"],
    ["total", "", report.datasets, report.bytes],
    ...DIMENSIONS.flatMap((dimension) =>
      report[`by_${dimension}`].map(({ name, datasets, bytes }) => [
        dimension,
        name,
        datasets,
        bytes,
      ]),
    ),
    ...CONCERNS.flatMap((concern) => report[concern].map((id) => [concern, id, 1, ""])),
    ...report.queue.map(({ id, bytes_stored }) => ["queued", id, 1, bytes_stored]),
    ...report.ingests.map(({ root, status }) => [`ingest_${status}`, root, "", ""]),
  ]
    .map(csvLine)
    .join("");
}

export const reportCommand = defineCommand({
  usage: "report",
  summary: "Show the archive's size and health on one screen",
  options: {
    copies: integer(
      `How many copies a dataset should have; ${REPORT_DEFAULTS.copies} by default`,
      1,
      99,
    ),
    "older-than": parsed(
      `A copy is overdue after this long without a check; ${timeSpan(REPORT_DEFAULTS.olderThanMs)} by default`,
      parseDuration,
    ),
    format: choice("text, csv or json", ["text", "csv", "json"]),
    metrics: text("Write a file for Prometheus' textfile collector"),
    ...FILTERS,
    ...ADDRESSES,
  },
  examples: [
    ["report", "Is all well?"],
    ["report --format csv --start-date 2025-01-01", "This year's use, for a spreadsheet"],
  ],
  async run(args, session) {
    const { out } = session;
    out.json ||= args.format === "json";
    const copies = args.copies ?? REPORT_DEFAULTS.copies;
    const olderThanMs = args["older-than"] ?? REPORT_DEFAULTS.olderThanMs;
    const writeMetrics = async (
      report: ArchiveReport | undefined,
      exitCode: number,
    ): Promise<void> => {
      if (args.metrics) {
        const { writeReportMetrics } = await import("../../operations/report/metrics.ts");
        await writeReportMetrics(args.metrics, report, exitCode);
      }
    };
    let report: ArchiveReport;
    try {
      report = await (await operations()).report(await session.vault(), {
        copies,
        olderThanMs,
        filter: filterOf(args),
      });
    } catch (error) {
      await writeMetrics(undefined, EXIT_CODES[kindOf(error)]).catch(() => {});
      throw error;
    }
    if (args.format === "csv") {
      out.raw(await csvOf(report));
    } else {
      if (!out.quiet) {
        printSizes(out, report);
      }
      printHealth(out, report, { copies, olderThanMs });
    }
    const error: Failure | undefined =
      report.damaged.length > 0
        ? { kind: "damaged", message: `Damage is known in ${someOf(report.damaged, 4)}.` }
        : undefined;
    await writeMetrics(report, error ? EXIT_CODES[error.kind] : 0);
    return { json: report, error, told: true };
  },
});
