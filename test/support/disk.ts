// A microscope's disk, and an archive in two stores.

import { existsSync, mkdtempSync, rmSync, statSync, utimesSync } from "node:fs";
import { tmpdir } from "node:os";
import { relative } from "node:path";
import { noise, page, tiffBytes } from "./images.ts";
import { labWith } from "./lab.ts";
import { preloading } from "./network.ts";
import { defer } from "./test.ts";
import { treeOf } from "./trees.ts";

export const NOTE = "framevault-archived.txt";
export const FREE = "free data --same-disk";

/** Between them, each catalog meets each kind of store. The second store is always a folder. */
export const SETUPS = [
  ["SQLite", "folder"],
  ["PostgreSQL", "S3"],
];

export const lacksOtherDisk =
  existsSync("/dev/shm") && statSync("/dev/shm").dev !== statSync(tmpdir()).dev
    ? undefined
    : "/dev/shm";

export function otherDisk() {
  const folder = mkdtempSync("/dev/shm/framevault-test-");
  defer(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export async function archive(catalog = "SQLite", kind = "folder") {
  const lab = await labWith(catalog);
  return { lab, store: await lab.useStore(kind), second: lab.folderStore("second") };
}

/** An acquisition of two files and a sidecar, a stack, and two loose files. */
export function fillDisk(lab) {
  const { hashes } = lab.acquire("data/alice/Kidney/run1", { c: 2, p: 2 });
  lab.write("data/alice/Kidney/run1/comments.txt", "day 3");
  lab.write("data/bob/Liver 2/stack.tif", tiffBytes([page(1), page(2)]));
  lab.write("data/bob/notes.txt", "to do");
  lab.write("data/bob/slide.vsi", noise(70_000, "slide"));
  return hashes;
}

/** That disk, ingested and replicated. `ids` are by the source's path below it. */
export async function ingested(catalog, kind) {
  const stores = await archive(catalog, kind);
  const { lab } = stores;
  fillDisk(lab);
  const { uploads } = await lab.json("ingest data");
  await lab.run("replicate --to second");
  const ids = Object.fromEntries(uploads.map(({ source, id }) => [below(lab, source), id]));
  return { ...stores, ids, run1: ids["alice/Kidney/run1"], before: filesOf(lab, "data") };
}

export function below(lab, path) {
  return relative(lab.path("data"), path);
}

/** The hash and the time of each file, but for the notes that `free` leaves. */
export function filesOf(lab, folder) {
  return Object.fromEntries(
    Object.entries(treeOf(lab.path(folder))).filter(
      ([name, [hash]]) => hash !== "folder" && !name.endsWith(NOTE),
    ),
  );
}

export function dataFiles(lab) {
  return lab.files("data").filter((name) => !name.endsWith(NOTE));
}

export function writtenAgo(lab, name, minutes) {
  const time = new Date(Date.now() - minutes * 60_000);
  utimesSync(lab.path(name), time, time);
}

/** Runs `action` in the program just before its first `call` of node:fs/promises on a path that matches. */
export function meanwhile(lab, call, pattern, action) {
  return preloading(
    lab,
    `const fs = require("node:fs");
     const original = fs.promises.${call};
     let done = false;
     fs.promises.${call} = (...args) => {
       if (!done && ${pattern}.test(String(args[0]))) { done = true; ${action}; }
       return original(...args);
     };`,
  );
}
