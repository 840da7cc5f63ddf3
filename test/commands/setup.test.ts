import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { statSync } from "node:fs";
import { COMMANDS } from "../../src/cli/commands/all.ts";
import { parseCommandLine } from "../../src/cli/program.ts";
import { ID, Lab, labWith } from "../support/lab.ts";
import { freePort, until } from "../support/net.ts";
import { FORTY } from "../support/network.ts";
import { lacksProgram } from "../support/programs.ts";
import { newBucket } from "../support/servers.ts";
import { shellWords } from "../support/shell.ts";
import { defer, test } from "../support/test.ts";

test("each layer of settings hides those below it, and config list says which holds", async () => {
  const lab = new Lab();
  const cwd = lab.path("project", "day 1");
  lab.write("project/day 1/x", "");
  const flags = [];
  for (const [value, origin, set] of [
    [
      "machine",
      lab.path("machine.json"),
      () => lab.write("machine.json", '{"microscope": "machine"}'),
    ],
    ["user", lab.path("home/config.json"), () => lab.run("config set microscope user")],
    [
      "folder",
      lab.path("project/framevault.json"),
      () => lab.write("project/framevault.json", '{"microscope": "folder", "store": "/elsewhere"}'),
    ],
    [
      "variable",
      "FRAMEVAULT_MICROSCOPE",
      () => Object.assign(lab.env, { FRAMEVAULT_MICROSCOPE: "variable" }),
    ],
    [
      "file",
      lab.path("c.json"),
      () => flags.push("--config", lab.write("c.json", '{"microscope": "file"}')),
    ],
  ]) {
    await set();
    const { settings } = await lab.json(["config", "list", ...flags], 0, { cwd });
    assert.deepEqual(
      settings.find(({ key }) => key === "microscope"),
      { key: "microscope", value, origin },
    );
    assert.equal(settings.find(({ key }) => key === "store").origin, "default");
  }
  lab.acquire("a");
  const { stderr } = await lab.run(
    ["upload", lab.path("a"), "--id", ID, "--microscope", "flag", ...flags],
    0,
    { cwd },
  );
  assert.match(stderr, /framevault.json: store is ignored/);
  assert.deepEqual(await lab.ids("--microscope", "flag"), [ID]);
});

test("after config set, the path is all that anyone types", async () => {
  const lab = await labWith("PostgreSQL");
  delete lab.env.FRAMEVAULT_LOGIN;
  const store = lab.folderStore("nas");
  const url = lab.database.url.replace("postgres@", "postgres:hunter2@");
  for (const words of [
    ["stores.main", "nas"],
    ["store", "main"],
    ["project", "KIDNEY"],
    ["login", "login.json"],
    ["catalog", url],
  ]) {
    await lab.run(["config", "set", ...words]);
  }
  assert.equal(statSync(lab.path("home/config.json")).mode & 0o077, 0);
  assert.equal((await lab.run("config get catalog")).stdout.trim(), url.replace("hunter2", "***"));
  lab.acquire("data/run7");
  await lab.run("upload run7", 0, { cwd: lab.path("data") });
  assert.match(
    (await lab.database.sql("select dataset_serial from data_set"))[0].dataset_serial,
    /^KIDNEY-2024-05-06/,
  );
  assert.equal((await store.keys()).filter((key) => key.endsWith(".png")).length, 4);
  await lab.fails("config set stroe x", /Did you mean store/);
  await lab.fails("config set bwlimit fast", /not a rate/);
  await lab.run("config unset project");
  await lab.run("config get project", 1);
});

test("doctor passes a sound set-up, and gives a fix for each fault", async () => {
  const lab = await labWith("PostgreSQL");
  await lab.run(["config", "set", "stores.cloud", (await newBucket()).location]);
  const sound = (await lab.json("doctor")).checks.map(({ subject }) => subject);
  for (const subject of [
    "settings",
    "catalog TLS",
    "catalog rights",
    "catalog format",
    "store space",
    "store cloud write",
    "journal",
  ]) {
    assert.ok(sound.includes(subject), subject);
  }
  lab.write("login.json", lab.database.login({ port: await freePort() }));
  const failures = (await lab.json("doctor --store absent", 4)).checks.filter(
    ({ status }) => status === "failed",
  );
  assert.deepEqual(
    failures.map(({ subject, fix }) => [subject, Boolean(fix)]),
    [
      ["catalog", true],
      ["store", true],
    ],
  );
  lab.write("home/config.json", '{"stroe": "x"}');
  assert.match(
    (await lab.run("doctor", 2)).stdout,
    /failed +settings: .*Did you mean store\?\n +Fix:/,
  );
  await lab.run("config unset stroe");
});

test("every command's help has examples, and every example parses", async () => {
  for (const command of COMMANDS) {
    const words = command.usage.replace(/ [<[].*/, "").split(" ");
    assert.match(
      (await parseCommandLine(COMMANDS, [...words, "--help"])).help,
      new RegExp(`Examples:\n  # .*\n  framevault ${words.join(" ")}`),
    );
    for (const [line] of command.examples) {
      assert.equal(
        (await parseCommandLine(COMMANDS, shellWords(line.replace(/ >>.*/, "")))).command,
        command,
        line,
      );
    }
  }
});

test("a mistyped command or flag gets a suggestion, in JSON too", async () => {
  const lab = new Lab();
  await lab.fails("verfy", /Did you mean verify/);
  await lab.fails("catalog pul", /Did you mean pull/);
  await lab.fails("query --start_dat 2024-01-01", /Did you mean --start-date/);
  await lab.fails("export -c 0 ID --to a.npy", /--channels takes every word after it/);
  await lab.fails("config set axes foo", /not a list of c, z, t and p/);
  await lab.fails("download --dest a --dest b x", /more than once/);
  assert.deepEqual(await lab.json("show", 2), {
    ok: false,
    exit_code: 2,
    error: { kind: "input", message: "Give one dataset's ID. `framevault query` lists them." },
  });
});

for (const [line, wanted] of [
  [
    ["--store", "s", "upload", "--description", "-80 freezer", "a"],
    { store: "s", description: "-80 freezer", path: "a" },
  ],
  [["--json", "-q", "roi", "--quiet", "list", "ID"], { json: true, quiet: true, dataset: "ID" }],
  [
    ["upload", "--positions", "1", "2", "--", "-odd.tif"],
    { positions: ["1", "2"], path: "-odd.tif" },
  ],
  [
    ["meta", "tag", "ID", "007", "-5", "'quoted'", "help"],
    { tags: ["007", "-5", "'quoted'", "help"] },
  ],
  [["config", "set", "store", ""], { key: "store", value: "" }],
  [
    ["download", "1e3", "--dest=a", "--no_metadata", "-z", "0-2", "4"],
    { dataset: "1e3", metadata: false, download: true, slices: ["0-2", "4"] },
  ],
  [
    ["verify", "--project", "LAB", "--max_time", "2h"],
    { ids: undefined, "project-id": "LAB", "max-time": 7_200_000 },
  ],
]) {
  test(`the words of "${line.join(" ")}" arrive as they were typed`, async () => {
    const { args } = await parseCommandLine(COMMANDS, line);
    assert.deepEqual(
      Object.fromEntries(Object.keys(wanted).map((name) => [name, args[name]])),
      wanted,
    );
  });
}

test("--help and --version load neither the AWS SDK nor pg-promise, which a command that needs one does", async () => {
  const lab = await labWith("PostgreSQL");
  const spy = lab.write(
    "spy.cjs",
    'process.on("exit", () => console.error(Object.keys(require.cache).join()))',
  );
  const loaded = async (args) =>
    (
      await lab.run(args, 0, { env: { NODE_OPTIONS: `--require ${JSON.stringify(spy)}` } })
    ).stderr.match(/aws-sdk|pg-promise/g);
  assert.deepEqual(
    [await loaded("--version"), await loaded("--help"), await loaded("query")],
    [null, null, ["pg-promise"]],
  );
});

test("a closed pipe ends quietly, and does not cut an upload short", async () => {
  const lab = new Lab();
  lab.acquire("a");
  for (const args of [`upload a --id ${ID}`, "query --long", "--help"]) {
    const run = lab.start(args);
    run.child.stdout.destroy();
    assert.deepEqual([(await run.ended).code, run.stderr], [0, ""]);
  }
  assert.deepEqual(await lab.ids(), [ID]);
});

test(
  "bash completes commands and flags",
  async () => {
    const { stdout: script } = await new Lab().run("completion bash");
    const complete = (...words) =>
      spawnSync(
        "bash",
        [
          "-c",
          `${script}\nCOMP_WORDS=(framevault ${words.join(" ")}) COMP_CWORD=${words.length}; _framevault; echo "\${COMPREPLY[@]}"`,
        ],
        { encoding: "utf8" },
      ).stdout.trim();
    assert.deepEqual(
      [
        complete("re"),
        complete("catalog", "re"),
        complete("verify", "x", "--ol"),
        complete("upload", "a"),
      ],
      ["report resume restore replicate", "rebuild retire", "--older-than", ""],
    );
  },
  lacksProgram("bash"),
);

test(
  "a terminal gets a bar with rate and time left, without colour under NO_COLOR, and one Ctrl-C stops it",
  async () => {
    const lab = new Lab();
    lab.acquire("a", ...FORTY);
    const tmux = (...args) =>
      execFileSync("tmux", ["-u", "-S", lab.path("tmux"), ...args], {
        cwd: lab.dir,
        env: { ...lab.env, NO_COLOR: "1" },
        encoding: "utf8",
      });
    tmux(
      "new-session",
      "-d",
      "-x",
      "110",
      `trap : INT; ${lab.command.map((word) => `'${word}'`).join(" ")} upload a --id ${ID} --bwlimit 10K; echo "exit $?"; sleep 60`,
    );
    defer(() => tmux("kill-server"));
    const screen = () => tmux("capture-pane", "-e", "-p");
    await until("the bar shows", () => /█+░+ \d+%, \d+\/40, .*B\/s, .* left/.test(screen()));
    tmux("send-keys", "C-c");
    await until("it has ended", () => /exit \d/.test(screen()));
    assert.match(screen(), /interrupted[\s\S]*framevault resume[\s\S]*exit 130/);
    assert.ok(!screen().includes("\u001b"));
    const { stderr } = await lab.run("resume --bwlimit 100K");
    assert.match(stderr, /^upload LAB\S+: \d+%, \d+\/40, [^\r]*left\n/);
  },
  lacksProgram("tmux"),
);

test("a flag with several values may stand before its command, and an argument is no flag", async () => {
  const lab = new Lab();
  lab.acquire("a");
  await lab.run(`--positions 0 0 --id ${ID} upload a`);
  assert.match((await lab.run("--quiet help upload")).stdout, /--as-file/);
  await lab.fails("verify --deep ---", /--- is not a valid ID/);
  await lab.fails("upload a --path b", /--path/);
});
