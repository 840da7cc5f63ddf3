import { InputError } from "../../model/errors.ts";
import type { Failure } from "../../model/failure.ts";
import { failureOf, worstOf } from "../../model/failure.ts";
import type { ListedOriginal } from "../../operations/restore/restore.ts";
import { byteSize, count } from "../../text/words.ts";
import type { Result } from "../command.ts";
import { defineCommand } from "../command.ts";
import { flag, list } from "../options.ts";
import type { Output } from "../output.ts";
import type { Session } from "../session.ts";
import { PLACES, setting, TRANSFER } from "../shared-options.ts";

const ID = "LAB-2025-03-14-09-30-00-0001";
const operations = (): Promise<typeof import("../../operations/restore/restore.ts")> =>
  import("../../operations/restore/restore.ts");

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

export const restoreCommand = defineCommand({
  usage: "restore <ids..>",
  summary: "Get the original files back, byte for byte",
  options: {
    to: setting("The source goes into this folder, under its own name"),
    only: list("Only the files that match these globs"),
    list: flag("List the files, and write nothing"),
    overwrite: flag("Replace files that are there and differ"),
    ...PLACES,
    ...TRANSFER,
  },
  examples: [
    [`restore ${ID} --to D:\\back`, "Everything; run it again to resume"],
    [`restore ${ID} --list`, "What there is"],
    [`restore ${ID} --to here --only "*Pos3*" comments.txt`, "Some files"],
  ],
  async run({ ids, to, only, list: listing, overwrite }, session) {
    const { out } = session;
    if (!listing && to === undefined) {
      throw new InputError("Give a folder with --to, or add --list.");
    }
    const { listOriginals, restore } = await operations();
    const vault = await session.vault();
    const written = new Map<string, string>();
    return forEachDataset(ids, session, async (id) => {
      if (listing || to === undefined) {
        const files = await listOriginals(vault, id, { only });
        printListing(out, files);
        return { id, files };
      }
      const result = await restore(vault, id, to, { only, overwrite }, written);
      out.done(
        `${count(result.restored, "file")} restored${result.kept > 0 ? `, ${result.kept} already there` : ""}: ${result.path}`,
      );
      return result;
    });
  },
});
