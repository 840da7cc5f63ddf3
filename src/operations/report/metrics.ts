// A report for Prometheus' textfile collector.

import type { Sample } from "../../formats/prometheus.ts";
import { gaugeText } from "../../formats/prometheus.ts";
import { writing } from "../../system/destination.ts";
import { writeWhole } from "../../system/durable.ts";
import type { ArchiveReport } from "./report.ts";
import { CONCERNS, DIMENSIONS } from "./report.ts";

function gauge(name: string, help: string, samples: number | readonly Sample[]): string {
  return gaugeText(`framevault_report_${name}`, help, samples);
}

function gaugesOf(report: ArchiveReport): string[] {
  const byGroup = DIMENSIONS.flatMap((dimension) =>
    (["datasets", "bytes"] as const).map((measure) =>
      gauge(
        `${dimension}_${measure}`,
        `The ${measure} of each ${dimension}.`,
        report[`by_${dimension}`].map((group) => [
          { [dimension]: group.name ?? "" },
          group[measure],
        ]),
      ),
    ),
  );
  return [
    gauge("datasets", "Datasets that are not withdrawn.", report.datasets),
    gauge("bytes", "The size of one copy of each.", report.bytes),
    gauge("stored_bytes", "The size of all their copies.", report.stored_bytes),
    gauge("withdrawn_datasets", "Datasets that are withdrawn.", report.withdrawn),
    gauge(
      "concerns",
      "Datasets that need attention, by why.",
      CONCERNS.map((kind) => [{ kind }, report[kind].length]),
    ),
    gauge("queued_uploads", "This PC's unfinished uploads.", report.queue.length),
    gauge(
      "troubled_ingests",
      "This PC's trees whose ingest has failed or stopped.",
      report.ingests.filter(({ status }) => status !== "ok").length,
    ),
    ...byGroup,
  ];
}

/** `report` is undefined for a run that failed. The file is replaced in one step, as the collector needs. */
export function writeReportMetrics(
  path: string,
  report: ArchiveReport | undefined,
  exitCode: number,
): Promise<void> {
  const gauges = [
    gauge("last_run_timestamp_seconds", "When the last run ended.", Math.floor(Date.now() / 1000)),
    gauge("exit_code", "Its exit code.", exitCode),
    gauge("healthy", "1 if nothing needs attention.", Number(report?.healthy ?? false)),
    ...(report ? gaugesOf(report) : []),
  ];
  return writing(path, () => writeWhole(path, [Buffer.from(gauges.join(""))]));
}
