import type { StoredPack } from "../../journal/job.ts";
import type { JobFiles } from "../../journal/job-files.ts";
import type { Dataset, FileEntry } from "../../model/dataset.ts";
import { acquisitionOf, ORIGINALS_FOLDER, ORIGINALS_HEAD } from "../../model/dataset.ts";
import { DamageError } from "../../model/errors.ts";
import type { Runtime } from "../../workers/runtime.ts";
import { Checkpoints } from "../checkpoints.ts";
import type { DatasetCopy } from "../copy/dataset-copy.ts";
import type { Manifest } from "../manifest.ts";
import type { OriginalsInput } from "./build.ts";
import { buildOriginals } from "./build.ts";
import { parseHead, storedOriginals } from "./format.ts";

/**
 * Stores the packs and the pages durably, going on where the journal says. Gives the head that
 * makes them count.
 */
export async function storeOriginals(
  runtime: Runtime,
  copy: DatasetCopy,
  input: OriginalsInput,
  journal: JobFiles,
): Promise<Buffer> {
  const present = (await copy.list({ withData: false })).originals;
  const checkpoints = new Checkpoints<StoredPack>({
    flush: () => copy.flush(),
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
        void (await copy.writer.put(ORIGINALS_FOLDER + name, bytes, { replace: true })),
      onPack: (pack) => checkpoints.add(pack),
    }),
  );
  await copy.flush();
  return head;
}

export async function writeHead(copy: DatasetCopy, head: Buffer): Promise<FileEntry[]> {
  await copy.writer.put(ORIGINALS_HEAD, head, { replace: true });
  await copy.flush();
  return parseHead(head, ORIGINALS_HEAD).entries;
}

/** The entries of the originals that a copy has, if it has each at its size. */
export async function wholeOriginals(
  copy: DatasetCopy,
  dataset: Dataset,
): Promise<FileEntry[] | undefined> {
  const entries = await storedOriginals(copy, dataset);
  const listing = entries && (await copy.list({ withData: false }));
  return entries?.every((entry) => listing?.has(entry)) ? entries : undefined;
}

/** Those of a sealed upload. Throws if they should be there and are not. */
export async function originalsOfSealed(
  copy: DatasetCopy,
  { dataset }: Manifest,
): Promise<FileEntry[]> {
  const entries = await wholeOriginals(copy, dataset);
  if (!entries && acquisitionOf(dataset).originals) {
    throw new DamageError(`${copy.location} has lost some of the original files of ${dataset.id}.`);
  }
  return entries ?? [];
}
