// Whether the original files can go: is everything in them held, and by how many copies that pass
// right now?
import { HASH_CONCURRENCY, sourceChecksum } from "../../archive/source-content.ts";
import { entriesOf, requireDataset } from "../../catalog/datasets.ts";
import { eachEntry } from "../../model/dataset.ts";
import type { Failure } from "../../model/failure.ts";
import type { Store } from "../../stores/store.ts";
import { instanceOf } from "../../stores/store.ts";
import { forEachConcurrent } from "../../system/concurrency.ts";
import { count, someOf } from "../../text/words.ts";
import type { Vault } from "../vault/vault.ts";
import type { CopyReport } from "./copy-report.ts";
import { rescan, sourceOf } from "./rescan.ts";
import { type VerifyOptions, verify } from "./verify.ts";

// Micro-Manager writes these beside every acquisition. They are named, but do not fail the check.
const SIDECAR =
  /(_MMStack.*_metadata\.txt|(^|\/)((display_and_)?comments\.txt|DisplaySettings\.json))$/;

export interface SourceReport {
  id: string;
  source: string;
  /** The frames of the source, or 1 for a file. */
  files: number;
  /** Frames of the source that the dataset lacks, or has with other pixels. */
  not_held: string[];
  /** Other files of the source, and parts of it that could not be read. */
  not_stored: string[];
  verified_copies: number;
  /** Every frame is in at least one verified copy. */
  frames_held: boolean;
  /** That, and the source has nothing else. */
  everything_held: boolean;
  copies: CopyReport[];
  error?: Failure;
}

export async function verifySource(
  vault: Vault,
  id: string,
  options: Pick<VerifyOptions, "repair" | "onReport" | "sourcePath">,
): Promise<SourceReport> {
  const catalog = await vault.catalogs.open();
  const dataset = await requireDataset(catalog, id);
  // All of the source counts, also the positions that the upload left out.
  const source = {
    ...sourceOf(dataset, options.sourcePath),
    positions: undefined,
    schema: undefined,
  };
  const { sources, plan, leftOut } = await rescan(dataset, source, vault.signal);
  const unmatched = new Set(sources.keys());
  const meter = vault.meter("read source", id, { files: sources.size });
  await meter.during(() =>
    forEachConcurrent(
      eachEntry(entriesOf(catalog, dataset)),
      HASH_CONCURRENCY,
      vault.signal,
      async ({ file_name, sha256 }) => {
        const content = sources.get(file_name);
        if (!content) {
          return;
        }
        if (sha256 === (await sourceChecksum(vault, content))) {
          unmatched.delete(file_name);
        }
        meter.add(1, plan.bytes / sources.size);
      },
    ),
  );
  // Earlier releases could record one store under several addresses.
  const stores = new Set<string>();
  const onVerified = (store: Store): void => void stores.add(instanceOf(store));
  const { copies } = await verify(vault, {
    ...options,
    ids: [id],
    level: "deep",
    uncached: true,
    onVerified,
  });
  const verified = stores.size;
  for (const { store } of copies.filter(({ from_cache }) => from_cache)) {
    vault.warn(
      `This system cannot read ${store} past its cache, so recent files may have come from memory. Check again after a restart, or from another PC.`,
    );
  }
  const not_held = [...unmatched].sort();
  const not_stored = [
    ...leftOut,
    ...((plan.metadata.framevault as { damage?: string[] }).damage ?? []),
  ];
  const own = not_stored.filter((name) => !SIDECAR.test(name));
  const frames_held = not_held.length === 0 && verified > 0;
  const message = `${id} does not hold ${count(not_held.length, dataset.frames ? "frame" : "file")} of ${source.path}: ${someOf(not_held, 4)}.`;
  const lacking: Failure | undefined =
    not_held.length > 0 ? { kind: "damaged", message } : undefined;
  return {
    id,
    source: source.path,
    files: sources.size,
    not_held,
    not_stored,
    verified_copies: verified,
    frames_held,
    everything_held: frames_held && not_stored.length === 0,
    copies,
    error:
      lacking ??
      (frames_held && own.length > 0
        ? { kind: "failed", message: `Not stored: ${someOf(own)}.` }
        : undefined),
  };
}
