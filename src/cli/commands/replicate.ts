import { worstOf } from "../../model/failure.ts";
import { byteSize, count } from "../../text/words.ts";
import { defineCommand } from "../command.ts";
import { requiredText } from "../options.ts";
import { ADDRESSES, datasetsOf, FILTERS, NEW_STORE, SHARD, TRANSFER } from "../shared-options.ts";

export const replicateCommand = defineCommand({
  usage: "replicate [ids..]",
  summary: "Keep a second, verified copy",
  options: {
    to: requiredText("A folder, s3://BUCKET/PREFIX, or a store's name"),
    ...NEW_STORE,
    ...SHARD,
    ...FILTERS,
    ...ADDRESSES,
    ...TRANSFER,
  },
  examples: [
    ["replicate --to s3://lab-backup/imaging", "Copy whatever is not there yet"],
    ["replicate LAB-2025-03-14-09-30-00-0001 --to E:\\", "One dataset, onto a disk"],
  ],
  async run(args, session) {
    const { out } = session;
    const { replicate } = await import("../../operations/replicate/replicate.ts");
    const datasets = await replicate(await session.vault(), args.to, {
      ...datasetsOf(args),
      onResult({ id, status, files, bytes, error }) {
        if (status === "copied") {
          out.done(`${id} copied (${count(files, "file")}, ${byteSize(bytes)})`);
        }
        if (!error) {
          return;
        }
        out.line(`${id} failed`, "red");
        out.error(error.message);
      },
    });
    const held = datasets.filter(({ error }) => !error).length;
    out.done(
      `${datasets[0]?.store ?? args.to} holds ${held} of ${count(datasets.length, "dataset")}.`,
    );
    return { json: { datasets }, error: worstOf(datasets), told: true };
  },
});
