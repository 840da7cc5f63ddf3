// The search, its results, and this PC's queue.
import type { DatasetRow } from "../catalog/search.ts";
import { messageOf } from "../model/errors.ts";
import type { JobStatus } from "../operations/upload/status.ts";
import type { Results } from "../server/page-routes.ts";
import { count } from "../text/words.ts";
import { ask, fill, find, make } from "./dom.ts";
import { addressOf, current, stateFor } from "./state.ts";

const TYPING_MS = 250;
const QUEUE_MS = 5000;
const box = find<HTMLInputElement>("#search");
let rows = new Map<string, { listed: DatasetRow; link: HTMLAnchorElement }>();
let searched: string | undefined;
let typing: ReturnType<typeof setTimeout> | undefined;

function linkTo({
  id,
  description,
  nbr_frames,
  file_name,
  microscope,
  wells,
}: DatasetRow): HTMLAnchorElement {
  const thumbnail =
    nbr_frames === null
      ? make("span", {}, "file")
      : make("img", {
          loading: "lazy",
          alt: "",
          src: `page/thumbnail?${new URLSearchParams({ id })}`,
        });
  thumbnail.className = "thumbnail";
  const size = [
    wells
      ? `wells ${wells.join(" ")}`
      : nbr_frames === null
        ? file_name
        : count(nbr_frames, "frame"),
    microscope,
  ]
    .filter(Boolean)
    .join(" · ");
  const text = make(
    "div",
    {},
    make("b", {}, description || id),
    description && make("small", {}, id),
    make("small", {}, size),
  );
  const link = make(
    "a",
    { href: addressOf(stateFor(id, current.state.q)), title: description ?? "" },
    thumbnail,
    text,
  );
  link.onclick = (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) {
      return;
    }
    event.preventDefault();
    current.open(id);
  };
  return link;
}

async function search(q: string): Promise<void> {
  try {
    const { total, datasets }: Results = await (await ask("search", { q })).json();
    if (q !== searched) {
      return;
    }
    rows = new Map(datasets.map((listed) => [listed.id, { listed, link: linkTo(listed) }]));
    fill(
      "#found",
      total > datasets.length
        ? `The newest ${datasets.length} of ${count(total, "dataset")}`
        : count(total, "dataset"),
    );
    fill("#results", ...[...rows.values()].map(({ link }) => make("li", {}, link)));
    current.change(current.state.id || !datasets[0] ? {} : { id: datasets[0].id });
  } catch (error) {
    if (q === searched) {
      fill("#found", make("span", { className: "bad" }, messageOf(error)));
    }
  }
}

export function updateCatalog(): void {
  const { q, id } = current.state;
  if (q !== searched) {
    searched = q;
    if (box !== document.activeElement) {
      box.value = q;
    }
    void search(q);
  }
  for (const [own, { link }] of rows) {
    link.ariaCurrent = String(own === id);
  }
}

export function matchingWells(): readonly string[] {
  return rows.get(current.state.id)?.listed.wells ?? [];
}

export function stepDataset(by: number): void {
  const ids = [...rows.keys()];
  const id = ids[Math.max(0, ids.indexOf(current.state.id) + by)];
  if (id === undefined) {
    return;
  }
  current.open(id);
  rows.get(id)?.link.scrollIntoView({ block: "nearest" });
}

async function watchQueue(): Promise<void> {
  try {
    const jobs: JobStatus[] = await (await ask("queue")).json();
    fill(
      "#queue summary",
      jobs.length > 0
        ? `${count(jobs.length, "upload")} unfinished on this PC`
        : "No upload waits on this PC",
    );
    const item = ({ id, state, running, files, files_done, last_error }: JobStatus): HTMLElement =>
      make(
        "li",
        {},
        id,
        make("progress", { max: files || 1, value: files_done }),
        make(
          "small",
          {},
          `${running ? "running" : state === "uploading" ? "stopped" : state.replaceAll("_", " ")}, ${files_done} of ${files}`,
        ),
        !running && make("small", { className: "bad" }, last_error),
      );
    fill("#queue ul", ...jobs.map(item));
  } catch (error) {
    fill("#queue summary", `The queue cannot be read: ${messageOf(error)}`);
  }
  setTimeout(watchQueue, QUEUE_MS);
}

box.oninput = () => {
  clearTimeout(typing);
  typing = setTimeout(() => current.change({ q: box.value }), TYPING_MS);
};
void watchQueue();
