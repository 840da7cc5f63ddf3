// The package's main export: the bundled library.
import { createRequire } from "node:module";
import { join } from "node:path";
import { currentBundle, requireNode } from "./current-bundle.js";

// Programs that were written against release 0.1 or 0.2 may run on Node 22.
requireNode("The framevault library", 22, 2);

export const { openVault, VaultError } = createRequire(import.meta.url)(
  join(currentBundle(), "library.cjs"),
);
