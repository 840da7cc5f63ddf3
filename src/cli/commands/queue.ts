import { byteSize, count } from "../../text/words.ts";
import { defineCommand } from "../command.ts";
import { flag } from "../options.ts";
import { ADDRESSES, TRANSFER } from "../shared-options.ts";
import { printOutcome, summarize } from "./upload.ts";

// A journal that was deleted looks like one that is empty.
const NOTHING_QUEUED =
  "No upload is unfinished. If you miss one, run its upload command again: it keeps what is stored.";

export const status = defineCommand({
  usage: "status",
  summary: "List this PC's unfinished uploads",
  options: ADDRESSES,
  examples: [["status", "What waits, how far it is, and why it stopped"]],
  async run(_args, session) {
    const { out } = session;
    const jobs = (await import("../../jobs/status.ts")).status(await session.vault());
    if (jobs.length === 0) {
      out.done(NOTHING_QUEUED);
    }
    for (const job of jobs) {
      const stopped = {
        waiting: "waiting",
        uploading: "stopped",
        waiting_for_catalog: "stored, waiting to be committed",
        cancelling: "half cancelled",
      };
      const progress =
        job.files > 0
          ? `, ${job.files_done} of ${count(job.files, "file")}, ${byteSize(job.bytes_stored)}`
          : "";
      out.line(`${job.id}  ${job.running ? "running" : stopped[job.state]}${progress}`, "bold");
      out.line(`  from ${job.source}\n  to   ${job.store}`);
      if (job.last_error) {
        out.line(`  last error: ${job.last_error}`, "yellow");
      }
    }
    if (jobs.some(({ running }) => !running)) {
      out.note("`framevault resume` finishes them, and `framevault cancel ID` drops one.");
    }
    return { json: { jobs } };
  },
});

export const resume = defineCommand({
  usage: "resume",
  summary: "Finish this PC's unfinished uploads",
  options: {
    wait: flag("Keep trying while a store or the catalog is out of reach"),
    ...ADDRESSES,
    ...TRANSFER,
  },
  examples: [
    ["resume", "Each upload goes where it was meant to"],
    ["resume --wait", "Do not stop until all are done"],
  ],
  async run(args, session) {
    const operations = await import("../../jobs/queue.ts");
    const uploads = await operations.resume(await session.vault(), {
      wait: args.wait,
      onOutcome: (outcome) => printOutcome(session.out, outcome),
    });
    if (uploads.length === 0) {
      session.out.done(NOTHING_QUEUED);
    }
    return summarize(session.out, uploads);
  },
});

export const cancelCommand = defineCommand({
  usage: "cancel <dataset>",
  summary: "Drop an unfinished upload, and remove what it stored",
  options: {
    force: flag("Even if the source is gone, or the catalog cannot be asked"),
    ...ADDRESSES,
  },
  examples: [["cancel LAB-2025-03-14-09-30-00-0001", "A committed dataset is never removed"]],
  async run(args, session) {
    const { cancel } = await import("../../jobs/cancel.ts");
    const result = await cancel(await session.vault(), args.dataset, args.force);
    const { id, removed_files } = result;
    if (result.status === "committed") {
      session.out.line(`${id} had been committed, so it stays. It is no longer queued.`);
    } else {
      session.out.done(`${id} cancelled (${count(removed_files, "stored file")} removed)`);
    }
    return { json: result };
  },
});
