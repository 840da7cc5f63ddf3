import type { JobStatus } from "../jobs/status.ts";
import { messageOf } from "../model/errors.ts";
import { count } from "../text/words.ts";
import { ask, fill, make } from "./dom.ts";

// This PC's unfinished uploads.

const QUEUE_MS = 5000;

function itemOf({ id, state, running, files, files_done, last_error }: JobStatus): HTMLElement {
  const doing = running
    ? "running"
    : state === "uploading"
      ? "stopped"
      : state.replaceAll("_", " ");
  return make(
    "li",
    {},
    id,
    make("progress", { max: files || 1, value: files_done }),
    make("small", {}, `${doing}, ${files_done} of ${files}`),
    !running && make("small", { className: "bad" }, last_error),
  );
}

export async function watchQueue(): Promise<void> {
  try {
    const jobs: JobStatus[] = await (await ask("queue")).json();
    fill(
      "#queue summary",
      jobs.length > 0
        ? `${count(jobs.length, "upload")} unfinished on this PC`
        : "No upload waits on this PC",
    );
    fill("#queue ul", ...jobs.map(itemOf));
  } catch (error) {
    fill("#queue summary", `The queue cannot be read: ${messageOf(error)}`);
  }
  setTimeout(watchQueue, QUEUE_MS);
}
