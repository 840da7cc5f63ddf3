import { count } from "../../text/words.ts";
import { type Command, PLACES, SELECTION, TRANSFER } from "../command.ts";

export const download: Command = {
  usage: "download [dataset]",
  summary: "Fetch a dataset's files, each checked against its checksum",
  options: {
    id: { about: "The dataset's ID" },
    dest: { about: "The files go into DEST/ID" },
    metadata: { kind: "flag", about: "--no-metadata leaves out the JSON and the CSV" },
    download: { kind: "flag", about: "--no-download writes only those" },
    overwrite: { kind: "flag", about: "Replace files that are there and differ" },
    ...SELECTION,
    ...PLACES,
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
  async run(call) {
    const id = call.id();
    const destination = call.required("dest");
    const options = {
      ...call.selection(),
      metadata: call.flag("metadata", true),
      frames: call.flag("download", true),
      overwrite: call.flag("overwrite"),
    };
    const result = await (await import("../../operations/download/download.ts")).download(
      await call.vault(),
      id,
      destination,
      options,
    );
    const kept = result.kept > 0 ? `, ${result.kept} already there` : "";
    call.out.done(
      options.frames
        ? `${count(result.fetched, "file")} fetched${kept}: ${result.folder}`
        : `Metadata written: ${result.folder}`,
    );
    return { json: result, error: result.error };
  },
};
