import { count } from "../../text/words.ts";
import { defineCommand } from "../command.ts";
import { flag, requiredText, text } from "../options.ts";
import { ADDRESSES, datasetId, SELECTION, selectionOf, TRANSFER } from "../shared-options.ts";

export const downloadCommand = defineCommand({
  usage: "download [dataset]",
  summary: "Fetch a dataset's files, each checked against its checksum",
  options: {
    id: text("The dataset's ID"),
    dest: requiredText("The files go into DEST/ID"),
    metadata: flag("--no-metadata leaves out the JSON and the CSV", { on: true }),
    download: flag("--no-download writes only those", { on: true }),
    overwrite: flag("Replace files that are there and differ"),
    ...SELECTION,
    ...ADDRESSES,
    ...TRANSFER,
  },
  examples: [
    [
      "download --id LAB-2025-03-14-09-30-00-0001 --dest here",
      "Everything; run it again to resume",
    ],
    [
      "download --id LAB-2025-03-14-09-30-00-0001 --dest here -c DAPI GFP -z 0-9",
      "Two channels and ten slices",
    ],
  ],
  async run(args, session) {
    const id = datasetId(args);
    const options = {
      ...selectionOf(args),
      metadata: args.metadata,
      frames: args.download,
      overwrite: args.overwrite,
    };
    const { download } = await import("../../operations/download/download.ts");
    const result = await download(await session.vault(), id, args.dest, options);
    const kept = result.kept > 0 ? `, ${result.kept} already there` : "";
    session.out.done(
      options.frames
        ? `${count(result.fetched, "file")} fetched${kept}: ${result.folder}`
        : `Metadata written: ${result.folder}`,
    );
    return { json: result, error: result.error };
  },
});
