import { knownDamage } from "../../catalog/checks.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { recordCheck } from "../../catalog/record-check.ts";
import { isS3 } from "../../model/store-location.ts";
import type { Store } from "../../stores/store.ts";
import type { CopyLocator } from "../copy/locate.ts";
import { alreadyOpen, copyIn, locateCopies } from "../copy/locate.ts";
import type { ArchiveAccess } from "../store-registry.ts";
import type { Fault } from "./assess-copies.ts";
import { assessCopies } from "./assess-copies.ts";

/** Why the last of these copies does not count beside the others. */
export async function faultOfLast(
  archive: ArchiveAccess,
  opened: OpenDataset,
  among: readonly CopyLocator[],
): Promise<Fault | undefined> {
  return (await assessCopies(archive, opened, { evidence: "listed", among })).at(-1)?.fault;
}

/**
 * Why the copy that has just been recorded in this store does not count as a further one. That is
 * recorded too, since `report` would otherwise go by the new row alone.
 */
export async function assessNewCopy(
  archive: ArchiveAccess,
  opened: OpenDataset,
  store: Store,
): Promise<Fault | undefined> {
  const { catalog, dataset } = opened;
  const startedAt = await catalog.now();
  const copy = await copyIn(archive, opened, store);
  const all = await locateCopies(archive, opened);
  // Only a store of the same kind can be the same files.
  const peers = all.filter(
    ({ row, location }) => row?.key !== copy.row?.key && isS3(location) === isS3(store.location),
  );
  const fault = await faultOfLast(archive, opened, [...peers, alreadyOpen(copy)]);
  if (fault?.flaw === "shared" || all.some(({ row }) => row?.isShared)) {
    // Only an assessment of all copies records which are shared.
    await assessCopies(archive, opened, { evidence: "listed" });
  }
  if (fault?.flaw === "damaged" && copy.row && !knownDamage(copy.row)) {
    await recordCheck(catalog, dataset, copy.row.key, {
      store,
      level: "quick",
      startedAt,
      findings: "damaged",
    });
  }
  return fault;
}
