import { worstOf } from "../../model/failure.ts";
import { byteSize, count } from "../../text/words.ts";
import { type Command, FILTERS, NEW_STORE, PLACES, SHARD, TRANSFER } from "../command.ts";

export const replicate: Command = {
  usage: "replicate [ids..]",
  summary: "Keep a second, verified copy",
  options: {
    to: { about: "A folder, s3://BUCKET/PREFIX, or a store's name" },
    ...NEW_STORE,
    ...SHARD,
    ...FILTERS,
    ...PLACES,
    ...TRANSFER,
  },
  examples: [
    ["replicate --to s3://lab-backup/imaging", "Copy whatever is not there yet"],
    ["replicate LAB-2025-03-14-09-30-00-0001 --to E:\\", "One dataset, onto a disk"],
  ],
  async run(call) {
    const { out } = call;
    const to = call.required("to");
    const datasets = await (await import("../../operations/replicate/replicate.ts")).replicate(
      await call.vault(),
      to,
      {
        ...call.datasets(),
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
      },
    );
    const held = datasets.filter(({ error }) => !error).length;
    out.done(`${datasets[0]?.store ?? to} holds ${held} of ${count(datasets.length, "dataset")}.`);
    return { json: { datasets }, error: worstOf(datasets), told: true };
  },
};
