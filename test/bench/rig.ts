// Running the executable against the clock.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";

const text = { type: "string" };
export const { values: options, positionals: chosen } = parseArgs({
  allowPositionals: true,
  options: {
    baseline: text,
    frames: text,
    executable: text,
    scratch: text,
    runs: { ...text, default: "5" },
  },
});
export const ID = "BENCH-2024-01-01-00-00-00-0001";
const root = join(import.meta.dirname, "..", "..");
export const scratch = mkdtempSync(join(options.scratch ?? tmpdir(), "framevault-bench-"));
export const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(FRAMEVAULT|AWS)_/.test(name)),
);
env.FRAMEVAULT_MACHINE_CONFIG = join(scratch, "none");

if (!options.executable) {
  execFileSync(process.execPath, [join(root, "bin", "build-binary.js")], { stdio: "ignore" });
}
const executable = options.executable ?? join(root, "release", "framevault-linux-x64");

/** An empty folder in the scratch space. */
export function fresh(name) {
  // A virtual machine gives freed memory back while it waits for a sync, and the next run would pay
  // to get it again.
  execFileSync("sync");
  rmSync(join(scratch, name), { recursive: true, force: true });
  mkdirSync(join(scratch, name));
  return join(scratch, name);
}

/**
 * Wall seconds and peak MiB. Earlier writes are flushed first, so that no run pays for another's.
 */
export async function timed(program, args, { home, code = 0 } = {}) {
  execFileSync("sync");
  const peak = join(scratch, "peak");
  const start = performance.now();
  const child = spawn("/usr/bin/time", ["-f", "%M", "-o", peak, program, ...args], {
    env: { ...env, FRAMEVAULT_HOME: home },
    stdio: ["ignore", "ignore", "pipe"],
  });
  const [errors, [status]] = await Promise.all([child.stderr.toArray(), once(child, "close")]);
  if (status !== code) {
    throw new Error(`${program} ${args.join(" ")} exited ${status}: ${errors.join("")}`);
  }
  return {
    seconds: (performance.now() - start) / 1000,
    mebibytes: Number(readFileSync(peak, "utf8").trim().split("\n").at(-1)) / 1024,
  };
}

export function framevault(home, args, code) {
  return timed(executable, [...args, "--quiet"], { home, code });
}

export async function withServer(home, args, use) {
  const server = spawn(executable, ["serve", "--port", "0", ...args], {
    env: { ...env, FRAMEVAULT_HOME: home },
    stdio: ["ignore", "pipe", "ignore"],
  });
  try {
    await use(/http\S+\//.exec(String((await once(server.stdout, "data"))[0]))[0]);
  } finally {
    server.kill();
  }
}

export function median(values) {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/**
 * Runs the steps in turn, several times over, so that a slow spell of the machine hits all alike.
 * Gives each one's median.
 */
export async function paired(steps, runs = Number(options.runs)) {
  const samples = new Map(Object.keys(steps).map((name) => [name, []]));
  for (let run = 0; run < runs; run++) {
    for (const [name, step] of Object.entries(steps)) {
      samples.get(name).push((await step())?.seconds);
    }
  }
  return Object.fromEntries([...samples].map(([name, seconds]) => [name, median(seconds)]));
}

export function row(work, result, detail) {
  console.log(`| ${work} | ${result} | ${detail} |`);
}

export function s(seconds) {
  return `${seconds.toFixed(2)} s`;
}
