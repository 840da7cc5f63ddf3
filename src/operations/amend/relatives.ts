import type { Vault } from "../../archive/vault.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { sourceRecordsAround, sourceRecordsOf } from "../../catalog/source-records.ts";
import { storableText } from "../../model/json.ts";
import { keyOfName, pathKey } from "../../model/source-record.ts";
import { someOf } from "../../text/words.ts";

// What else a mistake may concern than the one dataset that was named.

/** The other paths for which the dataset is still the newest word. */
export async function duplicatesOf({ catalog, dataset }: OpenDataset): Promise<string[]> {
  const own = String(dataset.upload?.source.path);
  const paths = new Set<string>();
  for (const { id, host, path, freed } of await sourceRecordsOf(catalog, dataset)) {
    const isOwn =
      id === dataset.upload?.token ||
      (host === dataset.upload?.host && pathKey(storableText(path)) === pathKey(own));
    if (
      !isOwn &&
      !freed &&
      !(await sourceRecordsAround(catalog, path, host)).some(({ replaces }) =>
        replaces.includes(id),
      )
    ) {
      paths.add(`${path} on ${host}`);
    }
  }
  return [...paths];
}

/** Another version of a source has most of the same files. */
export async function warnOfVersions(
  { warn }: Vault,
  { catalog, dataset }: OpenDataset,
): Promise<void> {
  const ids = new Set<string>();
  for (const sourceRecord of await sourceRecordsOf(catalog, dataset)) {
    const keys = new Set(sourceRecord.files.map(([name]) => keyOfName(sourceRecord, name)));
    for (const other of await sourceRecordsAround(catalog, sourceRecord.path, sourceRecord.host)) {
      if (
        other.key !== dataset.key &&
        other.files.some(([name]) => keys.has(keyOfName(other, name)))
      ) {
        ids.add(other.dataset);
      }
    }
  }
  if (ids.size > 0) {
    warn(
      `Other versions of the files of ${dataset.id} stay as they are: ${someOf([...ids].sort())}.`,
    );
  }
}
