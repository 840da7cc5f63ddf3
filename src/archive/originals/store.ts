import type { StoredPack } from "../../journal/job.ts";
import type { JobFiles } from "../../journal/job-files.ts";
import type { FileEntry } from "../../model/dataset.ts";
import {
  acquisitionOf,
  folderOf,
  isOriginalsName,
  ORIGINALS_FOLDER,
  ORIGINALS_HEAD,
} from "../../model/dataset.ts";
import { DamageError } from "../../model/errors.ts";
import type { Store, StoredFile } from "../../stores/store.ts";
import type { Runtime } from "../../workers/runtime.ts";
import { Checkpoints } from "../checkpoints.ts";
import type { Manifest } from "../manifest.ts";
import type { OriginalsInput } from "./build.ts";
import { buildOriginals } from "./build.ts";
import { parseHead, storedOriginals } from "./format.ts";

/** The files of a dataset's originals in a listing of its folder, by their names below it. */
export function originalsIn(
  listing: readonly StoredFile[],
  folder: string,
): Map<string, StoredFile> {
  const named = listing.map((file): [string, StoredFile] => [
    file.key.slice(folder.length + 1),
    file,
  ]);
  return new Map(named.filter(([name]) => isOriginalsName(name)));
}

/**
 * Stores the packs and the pages durably, going on where the journal says. Gives the head that
 * makes them count.
 */
export async function storeOriginals(
  runtime: Runtime,
  { store, folder }: { store: Store; folder: string },
  input: OriginalsInput,
  journal: JobFiles,
): Promise<Buffer> {
  const present = originalsIn(
    await store.list(`${folder}/${ORIGINALS_FOLDER.slice(0, -1)}`),
    folder,
  );
  const checkpoints = new Checkpoints<StoredPack>({
    flush: () => store.flush(),
    record: (packs) => journal.addPacks(packs),
  });
  const head = await checkpoints.during(() =>
    buildOriginals(runtime, input, {
      stored(content) {
        const pack = journal.pack(content);
        return pack && present.get(ORIGINALS_FOLDER + pack.name)?.size === pack.size
          ? pack
          : undefined;
      },
      put: async ({ name }, bytes) =>
        void (await store.put(`${folder}/${ORIGINALS_FOLDER}${name}`, bytes, { replace: true })),
      onPack: (pack) => checkpoints.add(pack),
    }),
  );
  await store.flush();
  return head;
}

export async function writeHead(store: Store, folder: string, head: Buffer): Promise<FileEntry[]> {
  await store.put(`${folder}/${ORIGINALS_HEAD}`, head, { replace: true });
  await store.flush();
  return parseHead(head, ORIGINALS_HEAD).entries;
}

/** Whether the store has each of these files at its size. */
export async function hasAll(
  store: Store,
  folder: string,
  entries: readonly FileEntry[],
): Promise<boolean> {
  const present = originalsIn(
    await store.list(`${folder}/${ORIGINALS_FOLDER.slice(0, -1)}`),
    folder,
  );
  return entries.every(({ file_name, size }) => present.get(file_name)?.size === size);
}

/** The files of a sealed upload's originals. Throws if they should be there and are not. */
export async function originalsOfSealed(store: Store, { dataset }: Manifest): Promise<FileEntry[]> {
  const entries = await storedOriginals(store, dataset);
  if (
    entries ? await hasAll(store, folderOf(dataset), entries) : !acquisitionOf(dataset).originals
  ) {
    return entries ?? [];
  }
  throw new DamageError(`${store.location} has lost some of the original files of ${dataset.id}.`);
}
