// One small acquisition in two stores, for tests that spoil one of its copies.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, readdirSync, rmSync, statSync, symlinkSync } from "node:fs";
import { archive } from "./disk.ts";
import { page, tiffBytes } from "./images.ts";
import { ID } from "./lab.ts";
import { until } from "./net.ts";
import { defer } from "./test.ts";
import { lifBytes } from "./vendor-files.ts";

export const FOLDER = `raw_frames/${ID}`;
export const OURS = `${FOLDER}/.framevault`;
export const STACK = tiffBytes([page(1), page(2)]);
export const TWO_SERIES = lifBytes([
  { name: "a", pages: [page(1)] },
  { name: "b", pages: [page(2, { width: 9 })] },
]);

/** The stores are the lab's folders "store" and "second". `ids` has one ID for each series. */
export async function twoCopies({ name = "a.tif", content = STACK, flags = [], catalog } = {}) {
  const stores = await archive(catalog);
  const source = stores.lab.write(`data/${name}`, content);
  const { uploads } = await stores.lab.json(["upload", source, "--id", ID, ...flags]);
  await stores.lab.run("replicate --to second");
  return { ...stores, source, ids: uploads.map(({ id }) => id) };
}

export function replaceWithLink(path, target) {
  rmSync(path, { recursive: true });
  symlinkSync(target, path);
}

/** Removes those of a folder's files and folders whose names match. */
export function removeMatching(folder, pattern) {
  for (const name of readdirSync(folder).filter((each) => pattern.test(each))) {
    rmSync(`${folder}/${name}`, { recursive: true });
  }
}

/** Puts a copy that was made by hand, less some of its records, in place of the second. */
export async function copyByHand({ lab, second }, lacking) {
  cpSync(lab.path("second/raw_frames"), lab.path("third/raw_frames"), { recursive: true });
  removeMatching(lab.path("third", OURS), lacking);
  const { copies } = await lab.json(`verify ${ID} --store third`);
  await lab.run(["catalog", "retire", second.location]);
  return copies[0];
}

/** Mounts one folder on another until the test ends. */
export async function showThroughFuse(folder, point) {
  const { dev } = statSync(point);
  const server = spawn("bindfs", ["-f", folder, point], { stdio: "ignore" });
  defer(() => server.kill() && once(server, "exit"));
  await until("it is mounted", () => statSync(point).dev !== dev);
}
