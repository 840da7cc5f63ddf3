import { assessCopies, isSound } from "../archive/assess/assess-copies.ts";
import type { CopyLocator } from "../archive/copy/locate.ts";
import { locateCopies } from "../archive/copy/locate.ts";
import { filePairs } from "../archive/originals/compare.ts";
import type { OpenDataset } from "../catalog/datasets.ts";
import { acquisitionOf } from "../model/dataset.ts";
import { DamageError, UnreachableError, VaultError } from "../model/errors.ts";
import type { SourceItems } from "../model/plan.ts";
import type { JobRun } from "./job-run.ts";

/**
 * People clear their disks on the word "already uploaded", so a row in the catalog is not enough.
 * Gives a copy that counts. A stored link to one of the files of `source` is no such copy.
 */
export async function completeCopy(
  { archive, location: destination }: Pick<JobRun, "archive" | "location">,
  opened: OpenDataset,
  source?: SourceItems,
): Promise<CopyLocator> {
  const { id } = opened.dataset;
  const among = (await locateCopies(archive, opened, destination)).sort(
    (a, b) => Number(b.location === destination) - Number(a.location === destination),
  );
  const files = source && filePairs(source);
  const assessed = await assessCopies(archive, opened, {
    evidence: "listed",
    among,
    files,
    isEnough: (sound) => sound.length > 0,
  });
  const faults = assessed.flatMap(({ fault }) => fault ?? []);
  const sound = assessed.find(isSound);
  if (sound) {
    if (sound.location !== destination) {
      archive.warn(
        `${id} is in ${sound.location}. \`framevault replicate\` copies it to ${destination}.`,
      );
    }
    return among[assessed.indexOf(sound)] as CopyLocator;
  }
  const unusable = faults.find(({ flaw }) => flaw === "unusable" || flaw === "purged");
  if (unusable?.error instanceof UnreachableError) {
    throw new UnreachableError(
      `${id} is in the catalog, and its files cannot be looked at. ${unusable.message}`,
    );
  }
  if (unusable) {
    throw unusable.error;
  }
  if (!faults.some(({ flaw }) => flaw === "damaged")) {
    throw new VaultError(
      `${id} is in the catalog, but no copy of it counts, so keep the source. ${faults.map(({ message }) => message).join(" ")}`,
    );
  }
  const remedy = acquisitionOf(opened.dataset).derivation
    ? `Run \`framevault verify ${id} --repair\`, or withdraw it and derive it again.`
    : `Keep the source, and run \`framevault verify ${id} --repair --source-path\` with it.`;
  throw new DamageError(
    `${id} is in the catalog, but files of it are missing or damaged in ${among.map(({ location }) => location).join(" and ")}. ${remedy}`,
  );
}
