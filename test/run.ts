// Runs each test file in a process of its own, and starts PostgreSQL or an S3 server when a file
// asks for it. usage: npm test [-- WORD…]
import { spawn } from "node:child_process";
import { readdirSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { currentBundle } from "../bin/current-bundle.js";
import { freeFixedPort } from "./support/net.ts";
import { startPostgres } from "./support/postgres-server.ts";
import { KEYS, startS3 } from "./support/s3-server.ts";

const LONGEST_FILE_MS = Number(process.env.TEST_TIMEOUT_MS ?? 8 * 60_000);
const words = process.argv.slice(2).filter((word) => word !== "--wine");
const ending = process.argv.includes("--wine") ? ".wine.ts" : ".test.ts";
// The longest files go first, so that the others run beside them and none is left to run alone.
const isLong = (name) => Number(/faults|crash|install|mounts|derive.run/.test(name));
// Every file spends part of its time waiting for a disk, a server or a timeout.
const FILES_AT_ONCE = Math.min(8, availableParallelism() + 2);
// A larger young generation saves collections where a test runs hundreds of commands.
const NODE_FLAGS = ["--no-warnings", "--min-semi-space-size=32", "--max-semi-space-size=64"];
const files = readdirSync(import.meta.dirname, { recursive: true })
  .filter(
    (name) =>
      name.endsWith(ending) && (words.length === 0 || words.some((word) => name.includes(word))),
  )
  .sort((a, b) => isLong(b) - isLong(a) || a.localeCompare(b));

currentBundle();
// The ports are chosen now, so that tests can name a server before it runs.
const ports = { postgres: await freeFixedPort(), s3: await freeFixedPort() };
const STARTERS = { postgres: startPostgres, s3: startS3 };
const servers = new Map();

/** Starts a server for the first file that asks, and gives the reply to that file. */
async function provideServer(name) {
  if (!servers.has(name)) {
    servers.set(name, STARTERS[name]({ port: ports[name] }));
  }
  try {
    const { certificate } = await servers.get(name);
    return { name, certificate };
  } catch (error) {
    return { name, error: String(error) };
  }
}

const children = new Set();
let finishing = false;
async function finish(code) {
  finishing = true;
  for (const child of children) {
    child.kill();
  }
  await Promise.allSettled([...servers.values()].map(async (server) => (await server).stop()));
  process.exit(code);
}
for (const signal of ["SIGINT", "SIGTERM"]) {
  process.on(signal, () => finish(130));
}

const env = {
  ...process.env,
  ...KEYS,
  AWS_ENDPOINT_URL: `http://127.0.0.1:${ports.s3}`,
  TEST_PG_PORT: String(ports.postgres),
  NO_COLOR: "1",
};
const total = { passed: 0, failed: 0, skipped: 0 };

async function runFile(name) {
  const since = Date.now();
  const loader = new URL("support/loader.ts", import.meta.url).href;
  const child = spawn(
    process.execPath,
    [...NODE_FLAGS, "--import", loader, join(import.meta.dirname, name)],
    {
      env,
      timeout: LONGEST_FILE_MS,
      stdio: ["ignore", "pipe", "pipe", "ipc"],
    },
  );
  children.add(child);
  // The file may have ended by the time that its server runs.
  child.on("message", async (server) => child.send(await provideServer(server), () => {}));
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
  Array.from({ length: FILES_AT_ONCE }, async () => {
    for (const name of queue) {
      if (!finishing) {
        await runFile(name);
      }
    }
  }),
);
console.log(
  `${total.passed} passed, ${total.failed} failed${total.skipped ? `, ${total.skipped} skipped` : ""}`,
);
await finish(total.failed > 0 || total.passed === 0 ? 1 : 0);
