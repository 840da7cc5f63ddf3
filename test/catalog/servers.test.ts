// PostgreSQL as sites set it up: schemas, encodings, certificates and poolers.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync } from "node:fs";
import pg from "pg";
import { microManagerPage, tiffBytes } from "../support/images.ts";
import { imagingDbArchive, OLD } from "../support/imagingdb.ts";
import { ID, Lab } from "../support/lab.ts";
import { freePort, until } from "../support/net.ts";
import { findProgram, lacksProgram } from "../support/programs.ts";
import { newDatabase, PG_PORT, unique } from "../support/servers.ts";
import { defer, test } from "../support/test.ts";

const UPLOAD = `upload a --id ${ID}`;

async function withRole(rights) {
  const lab = new Lab();
  const { database, store } = await imagingDbArchive(lab);
  const role = unique("role");
  await database.sql(`create role ${role} login; grant all on all tables in schema public to ${role};
    grant all on all sequences in schema public to ${role}; ${rights.replaceAll("ROLE", role)}`);
  lab.env.FRAMEVAULT_LOGIN = lab.write("role.json", database.login({ username: role }));
  lab.acquire("a");
  const schemas = async () =>
    (
      await database.sql(
        "select distinct schemaname from pg_tables where tablename ~ '^(data_set|framevault_)' order by 1",
      )
    ).flatMap(Object.values);
  return { lab, database, store, role, schemas };
}

test("a role with a schema of its own works in the schema that holds the tables", async () => {
  const { lab, schemas } = await withRole(
    "create schema authorization ROLE; grant create on schema public to ROLE",
  );
  await lab.run(UPLOAD);
  assert.deepEqual([await lab.ids(), await schemas()], [[ID, ...Object.values(OLD)], ["public"]]);
});

test("a catalog outside the search path is found", async () => {
  const { lab, schemas } = await withRole(
    'grant all on schema public to ROLE; alter schema public rename to "Lab $& x"; create schema public; grant all on schema public to ROLE',
  );
  await lab.run(UPLOAD);
  assert.deepEqual([(await lab.ids()).length, await schemas()], [4, ["Lab $& x"]]);
});

test("a second catalog is passed over while it is empty, and refused once it is not", async () => {
  const { lab, database, role } =
    await withRole(`create schema authorization ROLE; create table ROLE.data_set (like data_set);
    create table ROLE.frames_global (like frames_global); grant all on all tables in schema ROLE to ROLE`);
  assert.deepEqual(await lab.ids(), Object.values(OLD));
  await database.sql(`insert into ${role}.data_set (id) values (1)`);
  await lab.fails("query", /a catalog in each of the schemas/, 1);
});

test("a role that cannot see the tables fails", async () => {
  const { lab } = await withRole(
    "create schema authorization ROLE; revoke all on schema public from public",
  );
  for (const args of ["verify --quiet", UPLOAD]) {
    await lab.fails(args, /cannot see the catalog.*GRANT USAGE/, 1);
  }
});

test("text that a LATIN1 database cannot hold is refused before the transfer", async () => {
  const lab = new Lab();
  lab.env.FRAMEVAULT_CATALOG = (await newDatabase("encoding 'LATIN1' template template0")).url;
  lab.acquire("a");
  lab.write("b.tif", tiffBytes([microManagerPage([0, 0, 0, 0], 1, {}, { Filter: "λ" })]));
  await lab.fails("upload b.tif", /LATIN1, which lacks λ/, 1);
  assert.deepEqual(lab.files("home/store"), []);
  await lab.run(`${UPLOAD} --description 5µm`);
  assert.equal((await lab.json(["show", ID])).dataset.description, "5µm");
});

test(
  "sslrootcert=system checks the certificate and the host's name",
  async () => {
    const lab = new Lab();
    const database = await newDatabase();
    const url = `${database.url}?sslrootcert=system`;
    const trusting = { env: { NODE_EXTRA_CA_CERTS: database.certificate } };
    await lab.fails(`query --catalog ${url}`, /not trusted/, 1);
    await lab.fails(`query --catalog ${url}&sslmode=require`, /not trusted/, 1, trusting);
    await lab.run(`query --catalog ${url.replace("127.0.0.1", "localhost")}`, 0, trusting);
  },
  lacksProgram("openssl"),
);

/**
 * PgBouncer in transaction mode, with one encrypted connection to the server that all clients
 * share.
 */
async function pooled() {
  const lab = new Lab();
  const database = await newDatabase();
  const port = await freePort();
  chmodSync(lab.dir, 0o755);
  const settings = [
    "[databases]",
    `lab = host=127.0.0.1 port=${PG_PORT} dbname=${database.name}`,
    "[pgbouncer]",
    "listen_addr = 127.0.0.1",
    `listen_port = ${port}`,
    "unix_socket_dir =",
    "auth_type = scram-sha-256",
    `auth_file = ${lab.write("users", '"postgres" "right"\n')}`,
    "pool_mode = transaction",
    "default_pool_size = 1",
    "server_tls_sslmode = require",
  ];
  const user = process.getuid() === 0 ? ["-u", "nobody"] : [];
  const bouncer = spawn(findProgram("pgbouncer"), [
    ...user,
    lab.write("pool.ini", settings.join("\n")),
  ]);
  defer(() => bouncer.kill("SIGKILL") && once(bouncer, "exit"));
  let log = "";
  bouncer.stderr.on("data", (text) => (log += text));
  await until("PgBouncer listens", () => log.includes("process up"));
  return { lab, url: `postgres://postgres:right@127.0.0.1:${port}/lab` };
}

test(
  "through PgBouncer no setting reaches the next client",
  async () => {
    const { lab, url } = await pooled();
    const { hashes } = lab.acquire("a");
    lab.env.FRAMEVAULT_CATALOG = url;
    await lab.run(UPLOAD);
    await lab.run("verify");
    assert.deepEqual(await lab.hashes(ID), hashes);
    const client = new pg.Client(url);
    await client.connect();
    defer(() => client.end());
    const changed = await client.query(
      "select name from pg_settings where source = 'session' and name <> 'application_name'",
    );
    assert.deepEqual(changed.rows, []);
  },
  lacksProgram("pgbouncer"),
);

test(
  "through PgBouncer a wrong password or database is final, and a plain link is not called encrypted",
  async () => {
    const { lab, url } = await pooled();
    await lab.fails(`query --catalog ${url.replace("right", "wrong")}`, /password is wrong/, 1);
    await lab.fails(`query --catalog ${url}s`, /no such database|password is wrong/, 1);
    assert.match((await lab.run(`doctor --catalog ${url}`)).stdout, /catalog TLS: not needed/);
  },
  lacksProgram("pgbouncer"),
);
