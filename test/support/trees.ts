// Comparing what was restored with its source, by the system's own calls.

import assert from "node:assert/strict";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { noise, sha256 } from "./images.ts";

/**
 * Each name below a path, as Latin-1 of its bytes, with the hash of its content and its time in
 * milliseconds.
 */
export function treeOf(path, { times = true } = {}) {
  const tree = {};
  const visit = (current, name) => {
    const stats = statSync(current);
    tree[name] = [
      stats.isFile() ? sha256(readFileSync(current)) : "folder",
      times && Math.round(stats.mtimeMs),
    ];
    for (const inner of stats.isDirectory() ? readdirSync(current, "buffer") : []) {
      visit(
        Buffer.concat([current, Buffer.from("/"), inner]),
        `${name}/${inner.toString("latin1")}`,
      );
    }
  };
  visit(Buffer.from(path), "");
  return tree;
}

/** Restores a dataset into a new folder, and holds that against the source. */
export async function assertRestores(lab, id, source, ...args) {
  const folder = mkdtempSync(lab.path("restored-"));
  await lab.run(["restore", id, "--to", folder, ...args]);
  assert.deepEqual(readdirSync(folder), [basename(source)]);
  assert.deepEqual(treeOf(join(folder, basename(source))), treeOf(lab.path(source)));
}

/** An acquisition with sidecars, of which one fills two packs if `large` is set. */
export function acquireWithSidecars(lab, { large = false, sizes = { c: 2, z: 2 } } = {}) {
  const acquired = lab.acquire("a", sizes);
  lab.write("a/comments.txt", "Kidney, day 3");
  lab.write("a/rois/cell 1.roi", noise(large ? 9 * 2 ** 20 : 300, "roi"));
  lab.write("a/empty.txt", "");
  mkdirSync(lab.path("a/results/none"), { recursive: true });
  return acquired;
}

export async function originalsKeys(store, kind = "") {
  return (await store.keys()).filter((key) => key.includes(`/originals/${kind}`));
}
