// Public files that are kept outside the repository. Tests that read them are skipped where they
// are absent.
import { existsSync } from "node:fs";
import { join } from "node:path";

export const INTERCHANGE = join(
  process.env.FRAMEVAULT_OUTSIDE ?? join(import.meta.dirname, "..", "..", "..", "shared"),
  "interchange",
);
export const lacksInterchange = existsSync(INTERCHANGE)
  ? undefined
  : "the public odML samples and OME-Zarr schemas";
