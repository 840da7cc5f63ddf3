#!/usr/bin/env node
// Runs the bundled command line.
import module from "node:module";
import { join } from "node:path";
import { currentBundle, requireNode } from "./current-bundle.js";
import { hasFuseMount, supervise } from "./supervise.js";

try {
  requireNode("framevault", 26);
  if (!process.channel && hasFuseMount()) {
    supervise();
  } else {
    const folder = currentBundle();
    module.enableCompileCache(folder);
    module.createRequire(import.meta.url)(join(folder, "cli.cjs"));
  }
} catch (error) {
  console.error(error.message);
  process.exit(1);
}
