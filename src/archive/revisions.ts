// A dataset's notes in its folder, one file per revision, so that they outlive the catalog.
import * as v from "valibot";
import { OUR_FOLDER } from "../model/dataset.ts";
import type { Revision } from "../model/notes.ts";
import { CHANGE, COUNT } from "../model/validate.ts";
import type { Store } from "../stores/store.ts";
import { encodeRecord, readRecord } from "./record.ts";

const REVISION_RECORD = v.object({
  revision: v.object({
    id: v.string(),
    serial: COUNT,
    at: v.string(),
    by: v.string(),
    changes: v.array(CHANGE),
  }),
});

function notesFolder(folder: string): string {
  return `${folder}/${OUR_FOLDER}/notes`;
}

export function revisionKey(folder: string, { serial, id }: Revision): string {
  return `${notesFolder(folder)}/${String(serial).padStart(6, "0")}-${encodeURIComponent(id)}.json`;
}

export async function revisionKeys(store: Store, folder: string): Promise<string[]> {
  return (await store.list(notesFolder(folder)))
    .map(({ key }) => key)
    .filter((key) => /\/\d+-[^/]+\.json$/.test(key));
}

export async function readRevision(store: Store, key: string): Promise<Revision | undefined> {
  return (await readRecord(store, key, REVISION_RECORD))?.revision;
}

export async function writeRevision(
  store: Store,
  folder: string,
  revision: Revision,
): Promise<void> {
  await store.put(revisionKey(folder, revision), encodeRecord({ revision }), { replace: true });
}

/** Writes the revisions that the folder lacks, and gives their number. */
export async function storeRevisions(
  store: Store,
  folder: string,
  revisions: readonly Revision[],
): Promise<number> {
  if (revisions.length === 0) {
    return 0;
  }
  const present = new Set(await revisionKeys(store, folder));
  const lacking = revisions.filter((revision) => !present.has(revisionKey(folder, revision)));
  for (const revision of lacking) {
    await writeRevision(store, folder, revision);
  }
  await store.flush();
  return lacking.length;
}
