import type { Gauge } from "../formats/prometheus.ts";
import { gaugesText } from "../formats/prometheus.ts";
import { writing } from "../system/destination.ts";
import { writeWhole } from "../system/durable.ts";

/** The file is replaced in one step, as Prometheus' textfile collector needs. */
export function writeMetricsFile(
  path: string,
  command: string,
  gauges: readonly Gauge[],
): Promise<void> {
  const ended: Gauge = [
    "last_run_timestamp_seconds",
    "When the last run ended.",
    Math.floor(Date.now() / 1000),
  ];
  const text = gaugesText(`framevault_${command}`, [ended, ...gauges]);
  return writing(path, () => writeWhole(path, [Buffer.from(text)]));
}
