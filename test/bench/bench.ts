// usage: npm run bench -- [NAME…] [--baseline FILE] [--frames DIR] [--runs N] [--scratch DIR] [--executable FILE]
// It needs Linux with GNU time, and 25 GiB of scratch space.
import { rmSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { derived } from "./derived.ts";
import { ingest, report } from "./disk.ts";
import { size, speed } from "./frames.ts";
import { latency } from "./latency.ts";
import { backups, plates } from "./peers.ts";
import { chosen, row, scratch } from "./rig.ts";
import { frames, memory, queries } from "./scale.ts";
import { chunks } from "./serve.ts";
import { vendors } from "./vendors.ts";

const BENCHMARKS = {
  backups,
  plates,
  speed,
  chunks,
  vendors,
  size,
  latency,
  frames,
  memory,
  queries,
  ingest,
  report,
  derived,
};

try {
  const unknown = chosen.find((name) => !Object.hasOwn(BENCHMARKS, name));
  if (unknown) {
    throw new Error(
      `There is no benchmark ${unknown}. Choose from ${Object.keys(BENCHMARKS).join(", ")}.`,
    );
  }
  console.log(`${availableParallelism()} cores of ${cpus()[0].model}\n`);
  row("Work", "Result", "Detail");
  row("---", "---", "---");
  for (const name of chosen.length > 0 ? chosen : Object.keys(BENCHMARKS)) {
    await BENCHMARKS[name]();
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
