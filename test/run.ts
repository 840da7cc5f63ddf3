// Starts PostgreSQL and an S3 server, then runs each test file in a process of its own. usage: npm
// test [-- WORD…]
import { spawn } from "node:child_process";
import { readdirSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { currentBundle } from "../bin/current-bundle.js";
import { startPostgres } from "./support/postgres-server.ts";
import { startS3 } from "./support/s3-server.ts";

const LONGEST_FILE_MS = Number(process.env.TEST_TIMEOUT_MS ?? 8 * 60_000);
const words = process.argv.slice(2).filter((word) => word !== "--wine");
const ending = process.argv.includes("--wine") ? ".wine.ts" : ".test.ts";
// Files that mostly wait for timeouts go first, so that the others run beside them.
const waits = (name) => Number(/faults|crash|install|mounts/.test(name));
const files = readdirSync(import.meta.dirname, { recursive: true })
  .filter(
    (name) =>
      name.endsWith(ending) && (words.length === 0 || words.some((word) => name.includes(word))),
  )
  .sort((a, b) => waits(b) - waits(a) || a.localeCompare(b));

currentBundle();
const started = await Promise.allSettled([startPostgres(), startS3()]);
const children = new Set();
async function finish(code) {
  for (const child of children) {
    child.kill();
  }
  await Promise.allSettled(started.map(({ value }) => value?.stop()));
  process.exit(code);
}
for (const signal of ["SIGINT", "SIGTERM"]) {
  process.on(signal, () => finish(130));
}
for (const { reason } of started.filter(({ status }) => status === "rejected")) {
  console.error(reason);
  await finish(1);
}

const env = Object.assign(
  { ...process.env, NO_COLOR: "1" },
  ...started.map(({ value }) => value.env),
);
const total = { passed: 0, failed: 0, skipped: 0 };

async function runFile(name) {
  const since = Date.now();
  const loader = new URL("support/loader.ts", import.meta.url).href;
  const child = spawn(
    process.execPath,
    ["--no-warnings", "--import", loader, join(import.meta.dirname, name)],
    {
      env,
      timeout: LONGEST_FILE_MS,
      stdio: ["ignore", "pipe", "pipe"],
    },
  );
  children.add(child);
  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (chunk) => (output += chunk));
  }
  const code = await new Promise((resolve) => child.on("close", resolve));
  children.delete(child);
  const [all, passed] = ["Total", "Passed"].map((label) =>
    Number(new RegExp(`^\\s*${label}:\\s+(\\d+)`, "m").exec(output)?.[1] ?? 0),
  );
  const skips = output.match(/^SKIP .*/gm) ?? [];
  const failed = Math.max(all - passed, Number(code !== 0 || all + skips.length === 0));
  total.passed += passed;
  total.failed += failed;
  total.skipped += skips.length;
  console.log(
    `${failed ? "FAIL" : "ok  "} ${name}: ${passed} passed in ${Math.round((Date.now() - since) / 1000)} s`,
  );
  for (const line of failed ? [output] : [...skips, ...(output.match(/NOTE .*/g) ?? [])]) {
    console.log(`     ${line}`);
  }
}

const queue = files.values();
await Promise.all(
  Array.from({ length: Math.min(8, availableParallelism() + 1) }, async () => {
    for (const name of queue) {
      await runFile(name);
    }
  }),
);
console.log(
  `${total.passed} passed, ${total.failed} failed${total.skipped ? `, ${total.skipped} skipped` : ""}`,
);
await finish(total.failed > 0 || total.passed === 0 ? 1 : 0);
