import { InputError } from "../../model/errors.ts";
import type { Failure } from "../../model/failure.ts";
import { failureOf, worstOf } from "../../model/failure.ts";
import type { SourceQuery } from "../../operations/restore/by-source.ts";
import type { RestoreResult } from "../../operations/restore/destination.ts";
import type { ListedOriginal } from "../../operations/restore/restore.ts";
import { byteSize, count } from "../../text/words.ts";
import type { Result } from "../command.ts";
import { defineCommand } from "../command.ts";
import { flag, list } from "../options.ts";
import type { Output } from "../output.ts";
import type { Session } from "../session.ts";
import { ADDRESSES, setting, TRANSFER } from "../shared-options.ts";

const ID = "LAB-2025-03-14-09-30-00-0001";

function printListing(out: Output, files: readonly ListedOriginal[]): void {
  const rows = files.map(({ name, kind, size, modified_at }) => [
    size === null ? "" : byteSize(size),
    modified_at?.slice(0, 19).replace("T", " ") ?? "",
    kind === "folder" ? `${name}/` : name,
  ]);
  out.table([["Size", "Modified (UTC)", "Name"], ...rows]);
}

/** One dataset that fails does not stop the others. */
async function forEachDataset<T>(
  ids: readonly string[],
  { out, signal }: Session,
  work: (id: string) => Promise<T & { error?: Failure }>,
): Promise<Result> {
  const datasets: { id?: string; error?: Failure }[] = [];
  for (const id of ids) {
    const result = await work(id).catch((error: unknown) => ({ id, error: failureOf(error) }));
    signal.throwIfAborted();
    if (result.error) {
      out.error(result.error.message);
    }
    datasets.push(result);
  }
  return { json: { datasets }, error: worstOf(datasets), told: true };
}

function printRestored(
  out: Output,
  { restored, kept, path }: Pick<RestoreResult, "restored" | "kept" | "path">,
): void {
  out.done(
    `${count(restored, "file")} restored${kept > 0 ? `, ${kept} already there` : ""}: ${path}`,
  );
}

/** Without a destination, it only lists. */
async function bySource(
  session: Session,
  query: SourceQuery,
  to: string | undefined,
): Promise<Result> {
  const { listSource, restoreSource } = await import("../../operations/restore/by-source.ts");
  const vault = await session.vault();
  if (to === undefined) {
    const { error, ...listing } = await listSource(vault, query);
    printListing(session.out, listing.files);
    return { json: listing, error };
  }
  const result = await restoreSource(vault, query, to);
  for (const { error } of result.datasets) {
    if (error) {
      session.out.error(error.message);
    }
  }
  printRestored(session.out, result);
  return { json: result, error: worstOf(result.datasets), told: true };
}

export const restoreCommand = defineCommand({
  usage: "restore [ids..]",
  summary: "Get the original files back, byte for byte",
  options: {
    to: setting("The source goes into this folder, under its own name"),
    source: setting("In place of IDs: the file or folder by where it once lay"),
    host: setting("With --source, the PC that it lay on"),
    only: list("Only the files that match these globs"),
    list: flag("List the files, and write nothing"),
    bag: flag("Make the folder a BagIt bag, with the descriptions, properties and regions"),
    overwrite: flag("Replace files that are there and differ"),
    ...ADDRESSES,
    ...TRANSFER,
  },
  examples: [
    [`restore ${ID} --to D:\\back`, "Everything; run it again to resume"],
    ["restore --source D:\\Data\\alice --to E:\\back", "By where it lay, in its newest version"],
    [`restore ${ID} --to for-review --bag`, "To hand on"],
    [`restore ${ID} --list`, "What there is"],
    [`restore ${ID} --to here --only "*Pos3*" comments.txt`, "Some files"],
  ],
  async run({ ids = [], source, host, to, only, list: listing, overwrite, bag }, session) {
    const { out } = session;
    if (
      (source === undefined) === (ids.length === 0) ||
      (host !== undefined && source === undefined)
    ) {
      const hint =
        (only?.length ?? 0) > 1 ? " --only takes every word after it, so put the IDs first." : "";
      throw new InputError(
        `Give datasets' IDs, or else a path with --source and perhaps --host.${hint}`,
      );
    }
    if (!listing && to === undefined) {
      throw new InputError("Give a folder with --to, or add --list.");
    }
    if (bag) {
      if (source !== undefined || only || listing || to === undefined) {
        throw new InputError(
          "A bag holds whole datasets. Give their IDs and --to, without --source, --only or --list.",
        );
      }
      const { restoreBag } = await import("../../operations/restore/bag.ts");
      const result = await restoreBag(await session.vault(), ids, to, overwrite);
      out.done(
        `A bag of ${count(result.files, "file")}, ${byteSize(result.bytes)}: ${result.path}`,
      );
      return { json: result };
    }
    if (source !== undefined) {
      return bySource(session, { path: source, host, only, overwrite }, listing ? undefined : to);
    }
    const { listOriginals, restore } = await import("../../operations/restore/restore.ts");
    const vault = await session.vault();
    const written = new Map<string, string>();
    return forEachDataset(ids, session, async (id) => {
      if (listing || to === undefined) {
        const files = await listOriginals(vault, id, { only });
        printListing(out, files);
        return { id, files };
      }
      const result = await restore(vault, id, to, { only, overwrite }, written);
      printRestored(out, result);
      return result;
    });
  },
});
