// The package's main export: the bundled library, on a Node that can run it.
import { createRequire } from "node:module";
import { join } from "node:path";
import { currentBundle, isNodeNewEnough } from "./current-bundle.js";

// On an older Node the SQLite addon would crash the whole process.
if (!isNodeNewEnough()) {
  throw new Error(
    `The framevault library needs Node 22.2 or later, and this is Node ${process.versions.node}. The framevault command works on Node 20.`,
  );
}

export const { openVault, VaultError } = createRequire(import.meta.url)(
  join(currentBundle(), "library.cjs"),
);
