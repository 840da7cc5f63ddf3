// The package ships source and bundles it on first use: npm cannot install from git when a package
// has a build step.

import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
} from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { bundle } from "./bundle.js";

const root = fileURLToPath(new URL("..", import.meta.url));
const KEEP_OLD_MS = 7 * 24 * 3600 * 1000;

/**
 * Changes whenever a source file does. FNV-1a, because loading node:crypto would slow every start.
 */
function stamp() {
  let text = `${root}${process.platform}${process.arch}`;
  const visit = (path) => {
    const stats = statSync(path);
    if (stats.isDirectory()) {
      for (const name of readdirSync(path)) {
        visit(join(path, name));
      }
    } else {
      text += `${stats.size},${stats.mtimeMs},${stats.ctimeMs};`;
    }
  };
  for (const name of ["package.json", "bin", "src", "sql"]) {
    visit(join(root, name));
  }
  let hash = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) {
    hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  }
  return (hash >>> 0).toString(16);
}

function userCache() {
  const { LOCALAPPDATA, XDG_CACHE_HOME } = process.env;
  const fallback = join(homedir(), process.platform === "darwin" ? "Library/Caches" : ".cache");
  return join(LOCALAPPDATA ?? XDG_CACHE_HOME ?? fallback, "framevault", "bundles");
}

/**
 * The folder of a bundle that matches the source, built if need be: in the package, or per user if
 * that is read-only.
 */
export function currentBundle() {
  const name = stamp();
  const parents = [join(root, "dist"), userCache()];
  const built = parents.map((parent) => join(parent, name)).find((folder) => existsSync(folder));
  if (built) {
    return built;
  }

  for (const parent of parents) {
    const draft = join(parent, `${name}.${process.pid}`);
    try {
      mkdirSync(parent, { recursive: true });
      rmSync(mkdtempSync(draft), { recursive: true });
    } catch {
      continue;
    }
    // Recent bundles stay, since a long upload may still start workers from one.
    for (const old of readdirSync(parent).map((entry) => join(parent, entry))) {
      const age = Date.now() - (statSync(old, { throwIfNoEntry: false })?.mtimeMs ?? Date.now());
      if (age > KEEP_OLD_MS) {
        rmSync(old, { recursive: true, force: true });
      }
    }
    bundle(draft);
    const folder = join(parent, name);
    try {
      renameSync(draft, folder);
    } catch (error) {
      rmSync(draft, { recursive: true });
      if (!existsSync(folder)) {
        throw error;
      }
    }
    return folder;
  }
  throw new Error(
    `framevault cannot write to ${parents.join(" or ")}. Set XDG_CACHE_HOME to a folder it can write to.`,
  );
}

/** Throws on an older Node than this. On Node 20 the SQLite addon would crash without a message. */
export function requireNode(what, major, minor = 0) {
  const [foundMajor, foundMinor] = process.versions.node.split(".").map(Number);
  if (foundMajor < major || (foundMajor === major && foundMinor < minor)) {
    const needed = minor ? `${major}.${minor}` : major;
    throw new Error(
      `${what} needs Node ${needed} or later, and this is Node ${process.versions.node}.`,
    );
  }
}
