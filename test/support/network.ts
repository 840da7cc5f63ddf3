// A lab whose database and bucket lie behind links that a test can break.
import assert from "node:assert/strict";
import { relative } from "node:path";
import { Lab } from "./lab.ts";
import { until } from "./net.ts";
import { s3Proxy, tcpProxy } from "./proxies.ts";
import { PG_PORT, S3_ENDPOINT, unique } from "./servers.ts";
import { defer } from "./test.ts";

export async function remoteLab(kind = "folder") {
  const lab = new Lab();
  const pg = await tcpProxy(PG_PORT);
  const s3 = await s3Proxy(S3_ENDPOINT);
  const database = await lab.usePostgres({ port: pg.port, sslmode: "disable" });
  const store = await lab.useStore(kind);
  defer(() => [pg, s3].map((proxy) => proxy.close()));
  lab.env.AWS_ENDPOINT_URL = s3.url;
  return { lab, pg, s3, database, store };
}

function killSwitch(point) {
  return {
    KILL_AT: point,
    NODE_OPTIONS: `--require ${JSON.stringify(`${import.meta.dirname}/kill-switch.cjs`)}`,
  };
}

/**
 * Options for `lab.start` that kill the program at a point, as kill-switch.cjs describes it. The
 * run's `ended` rejects if the program never gets there.
 */
export function killAt(point) {
  // Made here, so that its stack names the test's line.
  const missed = new Error(`The kill "${point}" did not fire.`);
  return {
    env: killSwitch(point),
    check({ code, signal, stdout, stderr }) {
      if (signal !== "SIGKILL") {
        missed.message += ` The program ended with ${code ?? signal}:\n${stdout}${stderr}`;
        throw missed;
      }
    },
  };
}

/**
 * For a loop that tries points until the command gets through. `body` is given a sweep, whose
 * `killAt` may miss and whose `fired` counts the kills. At least one has to fire.
 */
export async function sweepKills(body) {
  const sweep = {
    fired: 0,
    killAt: (point) => ({
      env: killSwitch(point),
      check({ signal }) {
        sweep.fired += Number(signal === "SIGKILL");
      },
    }),
  };
  await body(sweep);
  assert.ok(sweep.fired > 0, "No kill of the sweep fired.");
}

/** 40 frames of 8 KiB, which at SLOW take three seconds. */
export const FORTY = [{ z: 40 }, { width: 64, height: 64 }];
export const SLOW = "--bwlimit 100K";

/** Starts an upload, and resolves once the journal has some of its frames. */
export async function underWay(lab, args) {
  const run = lab.start(args);
  await until("frames are journaled", async () => {
    if (run.code !== undefined) {
      throw new Error(`The upload ended too soon: ${run.stdout}${run.stderr}`);
    }
    return (await lab.json("status")).jobs[0]?.files_done > 0;
  });
  return run;
}

/**
 * Leaves an upload unfinished, as a power cut does. Gives the keys of the frames that it stored in
 * a folder.
 */
export async function cutOff(lab, args) {
  const run = await underWay(lab, `${args} --bwlimit 20K`);
  run.child.kill("SIGKILL");
  await run.ended;
  // Frames go side by side, so which of them came first is not known.
  const store = lab.env.FRAMEVAULT_STORE ?? lab.path("home/store");
  return lab.files(relative(lab.dir, store)).filter((key) => key.endsWith(".png"));
}

/** Runs this script in the program before it starts, to make the system misbehave. */
export function preloading(lab, script) {
  return {
    env: {
      NODE_OPTIONS: `--require ${JSON.stringify(lab.write(`${unique("preload")}.cjs`, script))}`,
    },
  };
}
