// A run's result for Prometheus' textfile collector.

import { PROBLEM_KINDS } from "../../archive/problem.ts";
import type { Sample } from "../../formats/prometheus.ts";
import { gaugeText } from "../../formats/prometheus.ts";
import { writing } from "../../system/destination.ts";
import { writeWhole } from "../../system/durable.ts";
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

function gauge(name: string, help: string, samples: number | readonly Sample[]): string {
  return gaugeText(`framevault_verify_${name}`, help, samples);
}

/**
 * `result` is undefined for a run that failed as a whole. The file is replaced in one step, as the
 * collector needs.
 */
export function writeMetrics(
  path: string,
  result: VerifyResult | undefined,
  exitCode: number,
  startedMs: number,
): Promise<void> {
  const gauges = [
    gauge("last_run_timestamp_seconds", "When the last run ended.", Math.floor(Date.now() / 1000)),
    gauge("duration_seconds", "How long it took.", (Date.now() - startedMs) / 1000),
    gauge("exit_code", "Its exit code.", exitCode),
  ];
  if (result) {
    const { copies, oldest_check } = result;
    const problems = copies
      .flatMap((copy) => copy.problems)
      .filter(({ repaired_from }) => !repaired_from);
    gauges.push(
      gauge(
        "copies",
        "Copies that it checked, by result.",
        STATUSES.map((status) => [
          { status },
          copies.filter((copy) => copy.status === status).length,
        ]),
      ),
      gauge(
        "problems",
        "Files that it left with a problem.",
        PROBLEM_KINDS.map((kind) => [
          { kind },
          problems.filter((problem) => problem.kind === kind).length,
        ]),
      ),
      gauge(
        "files",
        "Files that it checked.",
        copies.reduce((sum, { files }) => sum + files, 0),
      ),
      gauge(
        "bytes",
        "Bytes that it read.",
        copies.reduce((sum, { bytes }) => sum + bytes, 0),
      ),
      gauge(
        "postponed_copies",
        "Copies that are due and were left for another run.",
        result.postponed,
      ),
      gauge(
        "never_checked_copies",
        "Copies that no run has checked to the end.",
        result.never_checked,
      ),
      gauge(
        "known_damaged_copies",
        "Copies whose last check, in any run, found damage.",
        result.known_damaged,
      ),
    );
    if (oldest_check) {
      gauges.push(
        gauge(
          "oldest_check_timestamp_seconds",
          "The oldest last check of any copy.",
          Math.floor(Date.parse(oldest_check) / 1000),
        ),
      );
    }
  }
  return writing(path, () => writeWhole(path, [Buffer.from(gauges.join(""))]));
}
