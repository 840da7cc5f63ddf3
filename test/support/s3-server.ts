// An S3 server on loopback: Ceph's gateway where it is installed, and else a simpler one from npm.
import { execFile, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { freeFixedPort, until } from "./net.ts";
import { findProgram } from "./programs.ts";

export const KEYS = {
  AWS_ACCESS_KEY_ID: "dummy",
  AWS_SECRET_ACCESS_KEY: "dummy-secret",
  AWS_REGION: "us-east-1",
  AWS_EC2_METADATA_DISABLED: "true",
};

/**
 * One monitor and one in-memory OSD, with no replication and no authentication between the daemons.
 */
function cephSettings(folder, cluster, monitorPort, port) {
  const monitor = `v2:127.0.0.1:${monitorPort}`;
  const sections = {
    global: {
      fsid: cluster,
      mon_host: `[${monitor}]`,
      public_addr: "127.0.0.1",
      cluster_addr: "127.0.0.1",
      ms_bind_msgr1: false,
      ...Object.fromEntries(
        ["cluster", "service", "client"].map((party) => [`auth_${party}_required`, "none"]),
      ),
      ms_mon_client_mode: "crc",
      run_dir: folder,
      crash_dir: folder,
      admin_socket: "",
      log_file: `${folder}/$name.log`,
      mon_cluster_log_file: `${folder}/all.log`,
      ...Object.fromEntries(
        Object.entries({
          size: 1,
          min_size: 1,
          pg_num: 4,
          pgp_num: 4,
          pg_autoscale_mode: "off",
        }).map(([key, value]) => [`osd_pool_default_${key}`, value]),
      ),
      osd_crush_chooseleaf_type: 0,
      mon_allow_pool_size_one: true,
      // By default each daemon formats a detailed log of every request, to keep it in memory.
      ...Object.fromEntries(
        ["ms", "osd", "rgw", "objclass", "optracker"].map((part) => [`debug_${part}`, "0/0"]),
      ),
    },
    mon: {
      public_addr: monitor,
      mon_data: `${folder}/mon`,
      mon_data_avail_crit: 1,
      paxos_propose_interval: 0.05,
    },
    osd: {
      osd_data: `${folder}/osd`,
      osd_objectstore: "memstore",
      memstore_device_bytes: 12 * 2 ** 30,
    },
    client: {
      rgw_data: `${folder}/rgw`,
      // Otherwise the body of each small reply waits 40 ms for the acknowledgement of its headers.
      rgw_frontends: `beast endpoint=127.0.0.1:${port} tcp_nodelay=1`,
      rgw_enable_apis: "s3",
      rgw_run_sync_thread: false,
      rgw_thread_pool_size: 64,
    },
  };
  return Object.entries(sections)
    .flatMap(([name, values]) => [
      `[${name}]`,
      ...Object.entries(values).map((pair) => pair.join(" = ")),
    ])
    .join("\n");
}

async function startCeph(port) {
  const folder = mkdtempSync(join(tmpdir(), "framevault-ceph-"));
  const cluster = randomUUID();
  const disk = randomUUID();
  const monitorPort = await freeFixedPort();
  const settings = join(folder, "ceph.conf");
  for (const name of ["mon", "osd", "rgw"]) {
    mkdirSync(join(folder, name));
  }
  writeFileSync(settings, `${cephSettings(folder, cluster, monitorPort, port)}\n`);
  const run = (program, ...args) =>
    promisify(execFile)(program, ["-c", settings, ...args], { timeout: 120_000 });
  const daemons = [];
  const start = (program, ...args) =>
    daemons.push(spawn(program, ["-c", settings, "-f", ...args], { stdio: "ignore" }));
  async function stop() {
    await Promise.all(daemons.map((daemon) => daemon.kill("SIGKILL") && once(daemon, "exit")));
    rmSync(folder, { recursive: true, force: true });
  }
  const endpoint = `http://127.0.0.1:${port}`;
  try {
    const map = join(folder, "monmap");
    await run(
      "monmaptool",
      "--create",
      "--fsid",
      cluster,
      "--addv",
      "a",
      `[v2:127.0.0.1:${monitorPort}]`,
      map,
    );
    await run("ceph-mon", "-i", "a", "--mkfs", "--monmap", map);
    start("ceph-mon", "-i", "a");
    await run("ceph", "osd", "new", disk);
    await run("ceph-osd", "-i", "0", "--mkfs", "--osd-uuid", disk);
    start("ceph-osd", "-i", "0");
    await run(
      "radosgw-admin",
      "user",
      "create",
      "--uid=lab",
      "--display-name=lab",
      "--access-key",
      KEYS.AWS_ACCESS_KEY_ID,
      "--secret-key",
      KEYS.AWS_SECRET_ACCESS_KEY,
    );
    start("radosgw", "-n", "client.rgw");
    await until("Ceph answers", () =>
      fetch(endpoint).then(
        ({ ok }) => ok,
        () => false,
      ),
    );
  } catch (error) {
    await stop();
    throw error;
  }
  return { endpoint, stop, kind: "ceph" };
}

export async function startSimpleS3(port = 0) {
  const app = (await import("fauxqs")).buildApp({ logger: false });
  return {
    endpoint: await app.listen({ host: "127.0.0.1", port }),
    stop: () => app.close(),
    kind: "npm",
  };
}

export const usesCeph =
  ["radosgw", "ceph-mon", "ceph-osd"].every((name) => findProgram(name)) &&
  !process.env.TEST_SIMPLE_S3;

export async function startS3({ port: chosenPort } = {}) {
  const port = chosenPort ?? (await freeFixedPort());
  const server = await (usesCeph ? startCeph(port) : startSimpleS3(port));
  return {
    ...server,
    env: { ...KEYS, AWS_ENDPOINT_URL: server.endpoint },
  };
}
