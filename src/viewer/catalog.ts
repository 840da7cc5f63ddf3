import { count } from "../text/words.ts";
import { afterTyping, fill, find, make } from "./dom.ts";
import { cardOf, found } from "./results.ts";
import { current, leadTo, stateFor } from "./state.ts";

// The search box, and the list of results beside a dataset.

const box = find<HTMLInputElement>("#search");
let links = new Map<string, HTMLAnchorElement>();

function markCurrent(): void {
  for (const [id, link] of links) {
    link.ariaCurrent = String(id === current.state.id);
  }
}

export function updateCatalog(): void {
  if (box !== document.activeElement) {
    box.value = current.state.q;
  }
  found.update();
  markCurrent();
}

export function matchingWells(): readonly string[] {
  return found.results?.datasets.find(({ id }) => id === current.state.id)?.wells ?? [];
}

export function stepDataset(by: number): void {
  const ids = [...links.keys()];
  const id = ids[Math.max(0, ids.indexOf(current.state.id) + by)];
  if (id !== undefined) {
    current.open(id);
    links.get(id)?.scrollIntoView({ block: "nearest" });
  }
}

found.addEventListener("change", () => {
  const { total = 0, datasets = [], isGuest = false } = found.results ?? {};
  links = new Map(datasets.map((hit) => [hit.id, cardOf(hit)]));
  fill(
    "#found",
    found.error ? make("span", { className: "bad" }, found.error) : count(total, "dataset"),
  );
  const more = found.moreButton();
  fill("#results", ...[...links.values(), more].map((item) => item && make("li", {}, item)));
  document.body.classList.toggle("guest", isGuest);
  // It redraws a plate's marks too.
  current.change({});
});

afterTyping(box, () => {
  // Where there is no room for the list, the results take the dataset's place.
  const isListed =
    current.state.id === "" ? !current.state.overview : find("#results").checkVisibility();
  if (isListed) {
    current.change({ q: box.value });
  } else {
    current.go({ ...stateFor("", current.state), q: box.value });
  }
});

leadTo(find("#to-browse"), () => stateFor("", current.state));
leadTo(find("#to-overview"), () => ({ ...stateFor("", current.state), overview: true }));
