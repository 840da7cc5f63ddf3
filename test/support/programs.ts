// Outside programs that some tests need.
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

export function findProgram(...names) {
  const folders = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin", "/sbin"];
  return names
    .flatMap((name) => folders.map((folder) => join(folder, name)))
    .find((path) => existsSync(path));
}

export function lacksProgram(name) {
  return findProgram(name) ? undefined : name;
}

export const PYTHON = "/usr/bin/python3";

export function lacksPython(...modules) {
  return spawnSync(PYTHON, ["-c", `import ${modules}`]).status === 0
    ? undefined
    : `Python with ${modules.join(" and ")}`;
}

/** Runs a script, and gives the JSON that it prints. */
export function python(script, ...args) {
  const env = { ...process.env, no_proxy: "*", NO_PROXY: "*" };
  return JSON.parse(
    execFileSync(PYTHON, ["-c", script, ...args], { encoding: "utf8", maxBuffer: 2 ** 28, env }),
  );
}

export const lacksFuse = lacksProgram("bindfs") ?? (existsSync("/dev/fuse") ? undefined : "FUSE");
