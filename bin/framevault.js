#!/usr/bin/env node
// Runs the bundled command line.
import module from "node:module";
import { join } from "node:path";
import { currentBundle, requireNode } from "./current-bundle.js";

try {
  requireNode("framevault", 26);
  const folder = currentBundle();
  module.enableCompileCache(folder);
  module.createRequire(import.meta.url)(join(folder, "cli.cjs"));
} catch (error) {
  console.error(error.message);
  process.exit(1);
}
