// A run's result for Prometheus' textfile collector.

import { PROBLEM_KINDS } from "../../archive/problem.ts";
import type { Gauge, Sample } from "../../formats/prometheus.ts";
import { writeMetricsFile } from "../../interchange/metrics-file.ts";
import type { VerifyResult } from "./verify.ts";

const STATUSES = [
  "ok",
  "repaired",
  "incomplete",
  "unverifiable",
  "paused",
  "damaged",
  "unreachable",
  "failed",
];

function gaugesOf(result: VerifyResult): Gauge[] {
  const { copies, oldest_check } = result;
  const problems = copies
    .flatMap((copy) => copy.problems)
    .filter(({ repaired_from }) => !repaired_from);
  const byStatus = STATUSES.map(
    (status): Sample => [{ status }, copies.filter((copy) => copy.status === status).length],
  );
  const byKind = PROBLEM_KINDS.map(
    (kind): Sample => [{ kind }, problems.filter((problem) => problem.kind === kind).length],
  );
  const gauges: Gauge[] = [
    ["copies", "Copies that it checked, by result.", byStatus],
    ["problems", "Files that it left with a problem.", byKind],
    ["files", "Files that it checked.", copies.reduce((sum, { files }) => sum + files, 0)],
    ["bytes", "Bytes that it read.", copies.reduce((sum, { bytes }) => sum + bytes, 0)],
    ["postponed_copies", "Copies that are due and were left for another run.", result.postponed],
    ["never_checked_copies", "Copies that no run has checked to the end.", result.never_checked],
    [
      "known_damaged_copies",
      "Copies whose last check, in any run, found damage.",
      result.known_damaged,
    ],
  ];
  if (oldest_check) {
    const seconds = Math.floor(Date.parse(oldest_check) / 1000);
    gauges.push(["oldest_check_timestamp_seconds", "The oldest last check of any copy.", seconds]);
  }
  return gauges;
}

/** `result` is undefined for a run that failed as a whole. */
export function writeMetrics(
  path: string,
  result: VerifyResult | undefined,
  exitCode: number,
  startedMs: number,
): Promise<void> {
  return writeMetricsFile(path, "verify", [
    ["duration_seconds", "How long it took.", (Date.now() - startedMs) / 1000],
    ["exit_code", "Its exit code.", exitCode],
    ...(result ? gaugesOf(result) : []),
  ]);
}
