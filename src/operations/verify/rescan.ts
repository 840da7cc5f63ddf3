// A dataset's source, read again.
import type { CatalogedDataset } from "../../catalog/datasets.ts";
import { InputError } from "../../model/errors.ts";
import { textFrom } from "../../model/json.ts";
import type { FileSource, PlannedFile } from "../../model/plan.ts";
import type { Source } from "../../model/source.ts";
import { planSource } from "../../sources/plan.ts";
import type { PlanResult } from "../../sources/plan-result.ts";
import { pathExists, recoverPath } from "../../system/raw-names.ts";

export interface Rescan extends PlanResult {
  source: Source;
  /** By the name of the dataset's file. */
  sources: Map<string, FileSource>;
}

/** How the dataset was read when it was uploaded, from `path` if the files have moved since. */
export function sourceOf(dataset: CatalogedDataset, path?: string): Source {
  const recorded = dataset.upload?.source as Source | undefined;
  if (recorded?.derived) {
    throw new InputError(`${dataset.id} was derived from ${dataset.parent}, and has no source.`);
  }
  const given = path ?? recorded?.path ?? textFrom(dataset.metadata_json?.file_origin);
  const found = given && recoverPath(given);
  if (!found) {
    throw new InputError(
      `${dataset.id} does not record where it came from. Name its path with --source-path.`,
    );
  }
  if (!pathExists(found)) {
    const host =
      dataset.upload && !path
        ? ` It was uploaded on ${dataset.upload.host}. If it has moved, name its path with --source-path.`
        : "";
    throw new InputError(`The source of ${dataset.id}, ${found}, does not exist.${host}`);
  }
  return {
    ...recorded,
    asFile: !dataset.frames,
    path: found,
    givenPath: found,
    committed: true,
    noOriginals: false,
  };
}

export async function rescan(
  dataset: CatalogedDataset,
  source: Source,
  signal: AbortSignal,
): Promise<Rescan> {
  const sources: Rescan["sources"] = new Map();
  const onFiles = (files: PlannedFile[]): void => {
    for (const file of files) {
      if (file.kind === "frame") {
        sources.set(file.file_name, { kind: "frame", ref: file.ref, shape: file.shape });
      } else {
        // A file that was renamed since is still the same file.
        sources.set(dataset.files[0]?.file_name ?? file.file_name, file);
      }
    }
  };
  const planned = await planSource(source, { signal, onFiles, onRestart: () => sources.clear() });
  return { ...planned, source, sources };
}
