// Checking upload requests before anything is queued.

import type { Vault } from "../../archive/vault.ts";
import { findDataset } from "../../catalog/datasets.ts";
import { parentsFirst } from "../../jobs/queue.ts";
import type { JobRequest } from "../../journal/job.ts";
import { isSealed } from "../../journal/job.ts";
import { checkId, checkProject } from "../../model/dataset-id.ts";
import { InputError, located } from "../../model/errors.ts";
import type { Shard } from "../../model/shard.ts";
import { inShard } from "../../model/shard.ts";
import { isFolder } from "../../sources/file-tree.ts";
import { compileSchema } from "../../sources/schema.ts";
import { recoverPath } from "../../system/raw-names.ts";

export interface UploadRequest {
  id?: string;
  request: JobRequest;
  /** Names a batch's row in messages. */
  where?: string;
}

/** A parent that cannot be looked up now is looked up before the commit. */
async function lacksParent(
  { journal, catalogs }: Pick<Vault, "journal" | "catalogs">,
  parent: string,
): Promise<string | undefined> {
  if (journal.find(parent)) {
    return undefined;
  }
  try {
    const catalog = await catalogs.open({ create: true });
    return (await findDataset(catalog, parent)) ? undefined : catalog.label;
  } catch (error) {
    if (error instanceof InputError) {
      throw error;
    }
    return undefined;
  }
}

/**
 * Restores the stray bytes in each source's path, checks everything that can be checked without
 * reading an image, and gives this shard's share, parents first.
 */
export async function admit(
  vault: Pick<Vault, "journal" | "catalogs">,
  all: readonly UploadRequest[],
  shard: Shard | undefined,
): Promise<UploadRequest[]> {
  const byId = new Map<string, UploadRequest>();
  for (const wanted of all) {
    const { id, request, where } = wanted;
    request.source.path = recoverPath(request.source.path);
    located(where, () => {
      const earlier = id === undefined ? undefined : byId.get(checkId(id));
      if (earlier) {
        throw new InputError(`${id} is also the ID of ${earlier.where}.`);
      }
      if (id === undefined) {
        checkProject(request.project ?? "");
      } else {
        byId.set(id, wanted);
      }
    });
  }
  const ordered = parentsFirst(
    all,
    ({ id }) => id,
    ({ request }) => request.parent,
  );
  // A family stays on one machine, where a child can wait for its parent.
  const families = new Map<UploadRequest | undefined, number>();
  let roots = 0;
  for (const wanted of ordered) {
    families.set(wanted, families.get(byId.get(wanted.request.parent ?? "")) ?? roots++);
  }
  const mine = ordered.filter((wanted) => inShard(families.get(wanted) ?? 0, shard));

  vault.catalogs.postgresAddress();
  for (const { id, request, where } of mine) {
    const { source, parent } = request;
    const catalog =
      parent !== null && !byId.has(parent) ? await lacksParent(vault, parent) : undefined;
    located(where, () => {
      if (catalog && parent !== null) {
        throw new InputError(
          `The parent ${checkId(parent)} is not in ${catalog}${where ? " or in this batch" : ""}.`,
        );
      }
      const queued = id === undefined ? undefined : vault.journal.find(id);
      const stored = queued !== undefined && isSealed(queued);
      // This throws for a source that is not there.
      if (!stored) {
        isFolder(source.path);
      }
    });
  }
  const schema = mine[0]?.request.source.schema;
  if (schema) {
    await compileSchema(schema);
  }
  return mine;
}
