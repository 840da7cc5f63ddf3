// A report for Prometheus' textfile collector.

import type { Gauge, Sample } from "../../formats/prometheus.ts";
import { writeMetricsFile } from "../../interchange/metrics-file.ts";
import type { ArchiveReport } from "./report.ts";
import { CONCERNS, DIMENSIONS } from "./report.ts";

function gaugesOf(report: ArchiveReport): Gauge[] {
  const concerns = CONCERNS.map((kind): Sample => [{ kind }, report[kind].length]);
  const troubled = report.ingests.filter(({ status }) => status !== "ok");
  const gauges: Gauge[] = [
    ["datasets", "Datasets that are not withdrawn.", report.datasets],
    ["bytes", "The size of one copy of each.", report.bytes],
    ["stored_bytes", "The size of all their copies.", report.stored_bytes],
    ["withdrawn_datasets", "Datasets that are withdrawn.", report.withdrawn],
    ["concerns", "Datasets that need attention, by why.", concerns],
    ["queued_uploads", "This PC's unfinished uploads.", report.queue.length],
    ["troubled_ingests", "This PC's trees whose ingest has failed or stopped.", troubled.length],
  ];
  for (const dimension of DIMENSIONS) {
    for (const measure of ["datasets", "bytes"] as const) {
      const samples = report[`by_${dimension}`].map(
        (group): Sample => [{ [dimension]: group.name ?? "" }, group[measure]],
      );
      gauges.push([`${dimension}_${measure}`, `The ${measure} of each ${dimension}.`, samples]);
    }
  }
  return gauges;
}

/** `report` is undefined for a run that failed. */
export function writeReportMetrics(
  path: string,
  report: ArchiveReport | undefined,
  exitCode: number,
): Promise<void> {
  return writeMetricsFile(path, "report", [
    ["exit_code", "Its exit code.", exitCode],
    ["healthy", "1 if nothing needs attention.", Number(report?.healthy ?? false)],
    ...(report ? gaugesOf(report) : []),
  ]);
}
