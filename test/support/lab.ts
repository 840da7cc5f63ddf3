// One PC: a scratch folder with a home of its own, and the real command line.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, relative } from "node:path";
import { currentBundle } from "../../bin/current-bundle.js";
import { microManagerHeader } from "../../samples/generator/tiff.ts";
import {
  decodeFrame,
  grid,
  hashOf,
  microManagerPage,
  nameOf,
  sha256,
  tiffBytes,
} from "./images.ts";
import { runInProcessOr } from "./in-process.ts";
import { KEYS } from "./s3-server.ts";
import { newBucket, newDatabase, S3_ENDPOINT } from "./servers.ts";
import { defer } from "./test.ts";

export const ROOT = join(import.meta.dirname, "..", "..");
export const ID = "LAB-2024-05-06-07-08-09-0001";
export const ID2 = "LAB-2024-05-07-07-08-09-0002";
export const ID3 = "LAB-2024-06-01-00-00-00-0003";
const LONG_AGO = new Date("2024-05-06T07:08:09Z");
const COMMAND = Object.freeze([
  process.execPath,
  join(import.meta.dirname, "start.cjs"),
  currentBundle(),
]);
export const LAUNCHER = [process.execPath, join(ROOT, "bin", "framevault.js")];
const BASE_ENV = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(FRAMEVAULT_|AWS_|PG)|_proxy$/i.test(name)),
  ),
  ...KEYS,
  TZ: "UTC",
};

function wordsOf(args) {
  return Array.isArray(args) ? args : args.split(" ");
}

/** Node and the AWS SDK read some variables only once, so only framevault's own may differ. */
function needsProcess(lab, { spawn, env } = {}) {
  const wanted = { ...lab.env, ...env };
  const isChanged = (name) =>
    !/^(FRAMEVAULT_.*|AWS_ENDPOINT_URL)$/.test(name) && wanted[name] !== lab.initialEnv[name];
  return (
    spawn ||
    lab.spawn ||
    lab.command !== COMMAND ||
    Object.keys({ ...lab.initialEnv, ...wanted }).some(isChanged)
  );
}

export class Lab {
  dir = realpathSync(mkdtempSync(join(tmpdir(), "framevault-test-")));
  home = this.path("home");
  command = COMMAND;
  /** Whether every command gets a process of its own. */
  spawn = Boolean(process.env.TEST_SPAWN);
  initialEnv = {
    ...BASE_ENV,
    AWS_ENDPOINT_URL: S3_ENDPOINT,
    AWS_CONFIG_FILE: this.path("none"),
    AWS_SHARED_CREDENTIALS_FILE: this.path("none"),
    FRAMEVAULT_HOME: this.home,
    FRAMEVAULT_MACHINE_CONFIG: this.path("machine.json"),
  };
  env = { ...this.initialEnv };

  constructor() {
    defer(() => rmSync(this.dir, { recursive: true, force: true }));
  }

  path(...parts) {
    return join(this.dir, ...parts);
  }

  /** Writes a file that looks finished long ago, and gives its path. */
  write(name, content) {
    const path = this.path(name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
    utimesSync(path, LONG_AGO, LONG_AGO);
    return path;
  }

  read(name) {
    return readFileSync(this.path(name));
  }

  /** Every file below a folder. */
  files(folder) {
    const root = this.path(folder);
    const entries = existsSync(root)
      ? readdirSync(root, { recursive: true, withFileTypes: true })
      : [];
    return entries
      .filter((entry) => entry.isFile())
      .map((entry) => relative(root, join(entry.parentPath, entry.name)).replaceAll("\\", "/"))
      .sort();
  }

  /**
   * Writes a Micro-Manager acquisition. Gives its pages, and the hash of each frame's pixels by its
   * stored name.
   */
  acquire(
    folder,
    sizes = { c: 2, z: 2 },
    { seed = folder, summary = {}, label = (p) => `Pos${p}`, ...shape } = {},
  ) {
    const pages = new Map(
      grid(sizes).map((at) => [nameOf(at), { ...microManagerPage(at, seed, shape), at }]),
    );
    for (const [p, members] of Map.groupBy(pages.values(), ({ at }) => at[3])) {
      this.write(
        `${folder}/run_MMStack_${label(p)}.ome.tif`,
        tiffBytes(members, { header: microManagerHeader(summary) }),
      );
    }
    return {
      pages,
      hashes: Object.fromEntries([...pages].map(([name, member]) => [name, hashOf(member)])),
    };
  }

  /**
   * Starts the program as a process. Arguments are a list, or text to split at its spaces. `ended`
   * rejects if `check` throws for the finished run.
   */
  start(args, { env, cwd = this.dir, check } = {}) {
    const [program, ...first] = this.command;
    const child = spawn(program, [...first, ...wordsOf(args)], {
      cwd,
      env: { ...this.env, ...env },
      stdio: ["ignore", "pipe", "pipe"],
    });
    const run = { child, stdout: "", stderr: "" };
    for (const name of ["stdout", "stderr"]) {
      child[name].setEncoding("utf8").on("data", (text) => (run[name] += text));
    }
    const closed = new Promise((resolve) =>
      child.on("close", (code, signal) => resolve(Object.assign(run, { code, signal }))),
    );
    run.ended = closed.then(() => {
      check?.(run);
      return run;
    });
    defer(() => child.kill("SIGKILL") && closed);
    return run;
  }

  /**
   * Runs a command to its end, whatever its exit code. It runs in the test's own process, unless the
   * options or the lab ask for a process, or another command overlaps with it.
   */
  attempt(args, options) {
    const inOwnProcess = () => this.start(args, options).ended;
    if (needsProcess(this, options)) {
      return inOwnProcess();
    }
    return runInProcessOr(inOwnProcess, wordsOf(args).map(String), {
      env: { ...this.env, ...options?.env },
      cwd: options?.cwd ?? this.dir,
    });
  }

  async run(args, code = 0, options) {
    const run = await this.attempt(args, options);
    assert.equal(
      run.code,
      code,
      `framevault ${args} exited ${run.code ?? run.signal}, not ${code}:\n${run.stdout}${run.stderr}`,
    );
    assert.doesNotMatch(run.stderr, /^\s+at .*:\d+|Unexpected error/m);
    return run;
  }

  async json(args, code = 0, options) {
    return JSON.parse((await this.run([...wordsOf(args), "--json"], code, options)).stdout);
  }

  async fails(args, message, code = 2, options) {
    const run = await this.run(args, code, options);
    assert.match(run.stderr, message);
    return run;
  }

  async ids(...filters) {
    return (await this.json(["query", ...filters])).datasets.map(({ id }) => id);
  }

  /** Downloads into a new folder, and gives the hash of each frame's pixels. */
  async hashes(id, ...args) {
    const folder = relative(this.dir, mkdtempSync(this.path("download-")));
    await this.run(["download", "--id", id, "--dest", folder, "--no-metadata", ...args]);
    return Object.fromEntries(
      this.files(`${folder}/${id}`).map((name) => [
        name,
        sha256(decodeFrame(this.read(`${folder}/${id}/${name}`))),
      ]),
    );
  }

  /** A store folder, with the same few methods as a bucket. */
  folderStore(name) {
    mkdirSync(this.path(name), { recursive: true });
    return {
      location: this.path(name),
      read: async (key) => this.read(`${name}/${key}`),
      write: async (key, bytes) => this.write(`${name}/${key}`, bytes),
      remove: async (key) => rmSync(this.path(name, key)),
      keys: async () => this.files(name),
    };
  }

  /** Makes a new store of this kind the lab's own. */
  async useStore(kind, name = "store") {
    const store = kind === "S3" ? await newBucket() : this.folderStore(name);
    this.env.FRAMEVAULT_STORE = store.location;
    return store;
  }

  /** Makes a new database the lab's catalog, through a login file. */
  async usePostgres(changes) {
    const database = await newDatabase();
    this.env.FRAMEVAULT_LOGIN = this.write("login.json", database.login(changes));
    return database;
  }
}

export const CATALOGS = ["SQLite", "PostgreSQL"];

export async function labWith(catalog) {
  const lab = new Lab();
  if (catalog === "PostgreSQL") {
    lab.database = await lab.usePostgres();
  }
  return lab;
}

export function frameKey(id, name) {
  return `raw_frames/${id}/${name}`;
}

export async function flipBit(store, key) {
  const bytes = await store.read(key);
  bytes[bytes.length >> 1] ^= 4;
  await store.write(key, bytes);
  return bytes;
}
