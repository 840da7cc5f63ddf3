// A private PostgreSQL on loopback: the system's if there is one, else conda-forge's.

import { execFile } from "node:child_process";
import {
  appendFileSync,
  chmodSync,
  cpSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { freeFixedPort } from "./net.ts";
import { findProgram } from "./programs.ts";

const run = promisify(execFile);
const NOBODY = 65534;
// A role is treated by the groups that it is in.
const ACCESS = `hostnossl all +tls_only 127.0.0.1/32 reject
host all +with_password 127.0.0.1/32 scram-sha-256
host all all 127.0.0.1/32 trust
`;

async function programFolder() {
  const system = "/usr/lib/postgresql";
  const versions = existsSync(system) ? readdirSync(system).sort((a, b) => b - a) : [];
  // Outside the home folder, which the user that the server runs as may not enter.
  const fetched = join(tmpdir(), "framevault-postgresql");
  const candidates = [
    ...versions.map((version) => join(system, version, "bin", "initdb")),
    findProgram("initdb"),
    join(fetched, "bin", "initdb"),
  ];
  const initdb = candidates.find((path) => path && existsSync(path));
  if (initdb) {
    return dirname(initdb);
  }
  if (!findProgram("micromamba")) {
    throw new Error(
      "The tests need a PostgreSQL server. Install the package postgresql, or micromamba to fetch it.",
    );
  }
  await run("micromamba", ["create", "-y", "-q", "-p", fetched, "-c", "conda-forge", "postgresql"]);
  return join(fetched, "bin");
}

export async function startPostgres({ durable = false, port: chosenPort } = {}) {
  const folder = mkdtempSync(join(tmpdir(), "framevault-pg-"));
  chmodSync(folder, 0o777);
  const programs = await programFolder();
  const data = join(folder, "data");
  const port = chosenPort ?? (await freeFixedPort());
  const as = { cwd: folder, ...(process.getuid?.() === 0 && { uid: NOBODY, gid: NOBODY }) };
  await run(
    join(programs, "initdb"),
    ["-D", data, "--no-sync", "-U", "postgres", "-E", "UTF8", "--locale=C"],
    as,
  );
  writeFileSync(join(data, "pg_hba.conf"), ACCESS);
  const settings = [
    `port=${port}`,
    "listen_addresses='127.0.0.1'",
    "unix_socket_directories=''",
    `fsync=${durable}`,
    "max_connections=200",
  ];
  const certificate = findProgram("openssl") && join(data, "server.crt");
  if (certificate) {
    const subject = ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost"];
    await run(
      "openssl",
      [
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        ...subject,
        "-keyout",
        join(data, "server.key"),
        "-out",
        certificate,
      ],
      as,
    );
    chmodSync(join(data, "server.key"), 0o600);
    cpSync(certificate, join(folder, "ca.crt"));
    settings.push("ssl=on");
  }
  appendFileSync(join(data, "postgresql.conf"), `\n${settings.join("\n")}\n`);
  await run(join(programs, "pg_ctl"), ["-D", data, "-w", "-l", join(folder, "log"), "start"], as);
  const { default: pg } = await import("pg");
  const client = new pg.Client({ host: "127.0.0.1", port, user: "postgres", database: "postgres" });
  await client.connect();
  await client.query("create role tls_only; create role with_password");
  await client.end();
  return {
    port,
    certificate: certificate && join(folder, "ca.crt"),
    async stop() {
      await run(join(programs, "pg_ctl"), ["-D", data, "-w", "-m", "immediate", "stop"], as);
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
