// The manual's examples, run as they are written.
import assert from "node:assert/strict";
import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { COMMANDS } from "../../src/cli/commands/all.ts";
import { parseCommandLine } from "../../src/cli/program.ts";
import { KEY_NAMES } from "../../src/settings/keys.ts";
import { flipBit, ID, Lab, labWith, ROOT } from "../support/lab.ts";
import { lacksPython, PYTHON } from "../support/programs.ts";
import { newBucket, unique } from "../support/servers.ts";
import { shellWords } from "../support/shell.ts";
import { serving } from "../support/stocked.ts";
import { test } from "../support/test.ts";

const PAGES = [
  "README.md",
  "CONTRIBUTING.md",
  ...readdirSync(join(ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const read = (page) => readFileSync(join(ROOT, page), "utf8");
const block = (page, language) =>
  new RegExp(`\`\`\`${language}\n([\\s\\S]+?)\`\`\``).exec(read(page))[1];

function withSamples() {
  const lab = new Lab();
  symlinkSync(join(ROOT, "samples"), lab.path("samples"));
  return lab;
}

async function runAll(lab, text) {
  let output = "";
  for (const [, ...args] of text.split("\n").filter(Boolean).map(shellWords)) {
    output +=
      args[0] === "serve"
        ? await (await fetch(`${await serving(lab)}api/datasets`)).text()
        : (await lab.run(args)).stdout;
  }
  return output;
}

test("the README's examples work", async () => {
  const lab = withSamples();
  assert.match(
    await runAll(lab, block("README.md", "sh")),
    /uploaded \(18 files\)[\s\S]*Live cells[\s\S]*8 files fetched[\s\S]*Everything in .* is held[\s\S]*\["LAB-/,
  );
  assert.ok(existsSync(lab.path("cells.ome.tif")));
});

test("the demo can be run twice, and the examples of metadata and the library work after it", async () => {
  const lab = new Lab();
  // A copy, so that the test leaves the checkout's own demo alone.
  cpSync(join(ROOT, "samples"), lab.path("samples"), { recursive: true, preserveTimestamps: true });
  lab.write("package.json", '{"type": "module"}');
  lab.write("node_modules/.keep", "");
  for (const [target, name] of [
    [join(ROOT, "bin"), "bin"],
    [ROOT, "node_modules/framevault"],
  ]) {
    symlinkSync(target, lab.path(name));
  }
  const node = (...args) =>
    Object.assign(Object.create(lab), { command: [process.execPath, "--no-warnings"] }).run(args);
  for (const word of [/ uploaded \(/, /already uploaded/]) {
    assert.match((await node("samples/demo.ts")).stdout, word);
  }
  lab.env.FRAMEVAULT_HOME = lab.path("demo-output/home");
  assert.match(
    await runAll(lab, block("docs/metadata.md", "sh")),
    /Stain\/Dose +250 nM +250 nM[\s\S]*wells C03 C04\n/,
  );
  assert.ok(
    (await runAll(lab, block("docs/derived.md", "sh"))).includes(block("docs/derived.md", "csv")),
  );
  assert.match(
    (await node(lab.write("example.ts", block("docs/pixels.md", "ts")))).stdout,
    /^\[ 1, 2, 1, 2, 216, 64 \][\s\S]*mCherry 2 62208/,
  );
});

test("the manual's roles may do what it says, and no more", async () => {
  const lab = await labWith("PostgreSQL");
  const store = await lab.useStore("folder");
  const second = lab.folderStore("second");
  const suffix = unique("_");
  await lab.run("catalog migrate");
  await lab.database.sql(
    block("docs/operations.md", "sql").replace(/reader|checker|uploader|curator/g, `$&${suffix}`),
  );
  const as = async (role, line, code) => {
    await lab.database.sql(`alter role ${role}${suffix} login`);
    lab.write("login.json", lab.database.login({ username: role + suffix }));
    return lab.run(line, code);
  };
  const { hashes } = lab.acquire("a");
  await as("checker", `upload a --id ${ID}`, 1);
  await as("uploader", `upload a --id ${ID} --set A/b=1`);
  await as("uploader", `meta set ${ID} A/b=2`);
  await as("checker", `replicate --to ${second.location}`);
  await flipBit(store, (await store.keys()).at(-1));
  await as("reader", "verify --repair", 1);
  await as("checker", "verify --repair");
  await as("reader", `meta tag ${ID} x`, 1);
  assert.deepEqual(await lab.hashes(ID), hashes);
  lab.write("data/notes.txt", "new");
  await as("uploader", "ingest data");
  await as("uploader", `withdraw ${ID} --reason wrong`);
  for (const line of [`edit ${ID} --description new`, `purge ${ID} --confirm ${ID}`]) {
    assert.match((await as("uploader", line, 1)).stderr, /rights of a curator/);
    await as("curator", line);
  }
});

test("the nightly job's script archives a disk and clears it", async () => {
  const lab = new Lab();
  await lab.useStore("folder");
  await lab.run(["config", "set", "stores.backup", (await newBucket()).location]);
  lab.acquire("data/a");
  const lines = block("docs/nightly.md", "sh")
    .match(/^framevault .*/gm)
    .join("\n");
  assert.equal(await runAll(lab, lines.replaceAll("/data", "data")), "");
  assert.deepEqual(lab.files("data"), ["a/framevault-archived.txt"]);
});

test("every command line in the manual parses, every link leads somewhere, and every setting is listed", async () => {
  for (const page of PAGES) {
    for (const [, line] of read(page).matchAll(
      /^(?: {4}.*?|ExecStart=\S*?|)framevault(?:\.exe)? ([a-z]+(?: .*)?)$/gm,
    )) {
      if (!/^(looks|also|works)/.test(line)) {
        assert.ok(
          (
            await parseCommandLine(
              COMMANDS,
              shellWords(line.replace(/ +# .*/, "").replace(/\$\w+/, "1")),
            )
          ).command,
          `${page}: ${line}`,
        );
      }
    }
    for (const [, target] of read(page).matchAll(/\]\(([^)#]+)/g)) {
      assert.ok(existsSync(join(ROOT, dirname(page), target)), `${page}: ${target}`);
    }
  }
  for (const key of KEY_NAMES) {
    assert.ok(read("docs/configuration.md").includes(`\`${key}\``), key);
  }
});

test(
  "the manual's script segments the sample plate",
  async () => {
    const lab = withSamples();
    lab.write("segment.py", block("docs/derived.md", "python"));
    await lab.run(`upload samples/plate --id ${ID}`);
    await lab.run(
      `derive run ${ID} --name nuclei --labels -c 0 --wells C04 -- ${PYTHON} segment.py {in} {out}`,
    );
    assert.equal(
      (await lab.run(`objects ${ID} --where area_px>50 --per well --columns count`)).stdout,
      "count\n2\n",
    );
  },
  lacksPython("skimage", "tifffile"),
);
