// A dataset's original files, read again.
import { existsSync } from "node:fs";
import type { CatalogedDataset } from "../../catalog/datasets.ts";
import type { PlannedEntry } from "../../journal/job.ts";
import { InputError } from "../../model/errors.ts";
import { textFrom } from "../../model/json.ts";
import type { Source } from "../../model/source.ts";
import { type PlanResult, planSource } from "../../sources/plan.ts";
import type { Vault } from "../vault/vault.ts";

export interface Original extends PlanResult {
  path: string;
  /** By file name. */
  origins: Map<string, PlannedEntry["origin"]>;
}

/** How the dataset was read when it was uploaded, from `path` if the files have moved since. */
export function sourceOf(dataset: CatalogedDataset, path?: string): Source {
  const recorded = dataset.upload?.source as Source | undefined;
  const found = path ?? recorded?.path ?? textFrom(dataset.metadata_json?.file_origin);
  if (!found) {
    throw new InputError(
      `${dataset.id} does not record where it came from. Name the place with --source-path.`,
    );
  }
  if (!existsSync(found)) {
    const host =
      dataset.upload && !path
        ? ` It was uploaded on ${dataset.upload.host}. If it has moved, name the place with --source-path.`
        : "";
    throw new InputError(`The source of ${dataset.id}, ${found}, does not exist.${host}`);
  }
  return { ...recorded, asFile: !dataset.frames, path: found, origin: found, committed: true };
}

export async function readOriginal(
  vault: Vault,
  dataset: CatalogedDataset,
  source: Source,
): Promise<Original> {
  const origins: Original["origins"] = new Map();
  const planned = await planSource(source, {
    signal: vault.signal,
    onEntries(entries) {
      for (const { file_name, origin } of entries) {
        origins.set(file_name, origin);
      }
    },
  });
  // A file that was renamed since is still the same file.
  const [only] = origins.keys();
  const name = dataset.file?.file_name;
  if (name && only && name !== only) {
    origins.set(name, null).delete(only);
  }
  return { ...planned, path: source.path, origins };
}
