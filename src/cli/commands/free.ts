import { worstOf } from "../../model/failure.ts";
import { parseDuration } from "../../model/time.ts";
import type { Amount } from "../../operations/free/candidates.ts";
import { byteSize, count } from "../../text/words.ts";
import { defineCommand } from "../command.ts";
import { flag, integer, list, parsed } from "../options.ts";
import { ADDRESSES, TRANSFER } from "../shared-options.ts";
import { TREE, treeOptionsOf } from "./ingest.ts";

const DEFAULTS = { olderThan: "30d", copies: 2 };

function describeAmount({ path, files, bytes }: Amount): string {
  return files > 0 ? `${path} (${count(files, "file")}, ${byteSize(bytes)})` : path;
}

export const freeCommand = defineCommand({
  usage: "free <dir>",
  summary: "Say what may leave a disk, and with --delete delete it",
  options: {
    delete: flag("Delete what is proved to be in the archive"),
    "older-than": parsed(
      `Only files last written longer ago than this; ${DEFAULTS.olderThan} by default`,
      parseDuration,
    ),
    copies: integer(
      `How many stores have to give back every byte; ${DEFAULTS.copies} by default`,
      1,
      99,
    ),
    "same-disk": flag("Even if all of them lie on the same disk as the files"),
    "other-disk": list("A store on a FUSE mount that is known to keep its bytes on another disk"),
    ...TREE,
    ...ADDRESSES,
    ...TRANSFER,
  },
  examples: [
    ["free D:\\Data", "What may go, how much room that gives, and why the rest stays"],
    ["free D:\\Data --delete --older-than 14d", "Delete it"],
  ],
  async run(args, session) {
    const { out } = session;
    const settings = session.settings();
    const { free } = await import("../../operations/free/free.ts");
    const result = await free(await session.vault({ settings }), args.dir, {
      ...treeOptionsOf(session, settings, args.exclude),
      delete: args.delete,
      olderThanMs: args["older-than"] ?? parseDuration(DEFAULTS.olderThan, "--older-than"),
      copies: args.copies ?? DEFAULTS.copies,
      sameDisk: args["same-disk"],
      otherDisks: args["other-disk"],
      onFreeable: (freeable) =>
        out.done(
          `${args.delete ? "Deleted" : "May go"}: ${describeAmount(freeable)}, given back as ${freeable.id} by ${freeable.stores.join(" and ")}`,
        ),
      onKept(kept) {
        const line = `Stays: ${describeAmount(kept)}: ${kept.reason}.`;
        if (kept.error) {
          out.error(line);
        } else {
          out.done(line);
        }
      },
    });
    const amount = `${count(result.files, "file")}, ${byteSize(result.bytes)}`;
    const rest = `${byteSize(result.kept_bytes)} ${args.delete ? "stays" : "has to stay"}`;
    out.done(
      args.delete
        ? `Deleted ${amount}; ${rest}.`
        : `May be deleted: ${amount}; ${rest}. Nothing was deleted${result.files > 0 ? "; --delete does that" : ""}.`,
    );
    return { json: result, error: worstOf(result.kept), told: true };
  },
});
