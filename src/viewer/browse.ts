import type { Facet, Hit } from "../server/finder.ts";
import { button, fill, find, make, section } from "./dom.ts";
import { cardOf, found, linkToDataset, marksOf } from "./results.ts";
import { current } from "./state.ts";

// All results, as thumbnails or a table, and the choices that narrow them.

const FACET_TITLES: Readonly<Record<Facet, string>> = {
  project: "Project",
  microscope: "Microscope",
  month: "Date",
};
const SHOWN_AT_FIRST = 8;

const COLUMNS: readonly { title: string; sort?: string; text(hit: Hit): string | null }[] = [
  { title: "ID", sort: "id", text: ({ id }) => id },
  {
    title: "Description",
    sort: "description",
    text: ({ description, file_name }) => description ?? file_name,
  },
  { title: "Date", sort: "date", text: ({ date_time }) => date_time?.slice(0, 16) ?? "" },
  { title: "Microscope", sort: "microscope", text: ({ microscope }) => microscope },
  { title: "Frames", sort: "frames", text: ({ nbr_frames }) => String(nbr_frames ?? "") },
  {
    title: "Pixels",
    text: ({ im_width, im_height }) => (im_width ? `${im_width} × ${im_height}` : ""),
  },
  {
    title: "C × Z × T × P",
    text: (hit) =>
      hit.nbr_frames
        ? [hit.nbr_channels, hit.nbr_slices, hit.nbr_timepoints, hit.nbr_positions].join(" × ")
        : "",
  },
];

const unfolded = new Set<Facet>();
let shown: readonly unknown[] = [];

/** Years, and the months of the one that is chosen or is the only one. */
function byYear(months: readonly [string, number][]): [string, number][] {
  const years = Map.groupBy(months, ([month]) => month.slice(0, 4));
  return [...years].flatMap(([year, own]): [string, number][] => [
    [year, own.reduce((sum, [, datasets]) => sum + datasets, 0)],
    ...(years.size === 1 || current.state.month.startsWith(year) ? own : []),
  ]);
}

function facetSection(facet: Facet, counts: readonly [string, number][]): HTMLElement | false {
  const chosen = current.state[facet];
  const values = facet === "month" ? byYear(counts) : [...counts];
  if (chosen && !values.some(([value]) => value === chosen)) {
    values.unshift([chosen, 0]);
  }
  const isWhole = unfolded.has(facet) || (facet === "month" && chosen !== "");
  const listed = values.filter(([value], at) => isWhole || at < SHOWN_AT_FIRST || value === chosen);
  const choices = listed.map(([value, datasets]) =>
    make(
      "button",
      {
        type: "button",
        className: facet === "month" && value.length > 4 ? "inner" : "",
        ariaPressed: String(value === chosen),
        onclick: () => current.go({ ...current.state, [facet]: value === chosen ? "" : value }),
      },
      make("span", {}, value),
      make("small", {}, String(datasets)),
    ),
  );
  const more = button(`${values.length - listed.length} more`, () => {
    unfolded.add(facet);
    updateBrowse();
  });
  return (
    values.length > 0 &&
    section(FACET_TITLES[facet], ...choices, listed.length < values.length && more)
  );
}

function tableOf(hits: readonly Hit[]): HTMLElement {
  const now = current.state.sort || "date";
  const heads = COLUMNS.map(({ title, sort }) =>
    make(
      "th",
      {},
      sort
        ? button(`${title}${now === sort ? " ↓" : now === `-${sort}` ? " ↑" : ""}`, () =>
            current.change({ sort: now === sort ? `-${sort}` : sort }),
          )
        : title,
    ),
  );
  const rows = hits.map((hit) =>
    make(
      "tr",
      {},
      ...COLUMNS.map(({ text }, at) =>
        make(
          "td",
          {},
          ...(at === 0 ? [linkToDataset(hit.id, hit.id), ...marksOf(hit)] : [text(hit)]),
        ),
      ),
    ),
  );
  return make("table", {}, make("thead", {}, make("tr", {}, ...heads)), make("tbody", {}, ...rows));
}

export function updateBrowse(): void {
  const { results } = found;
  const { table, q } = current.state;
  if (!results || [results, table, unfolded.size].every((part, at) => part === shown[at])) {
    return;
  }
  shown = [results, table, unfolded.size];
  const { datasets, facets } = results;
  find("#as-table").ariaPressed = String(table);
  find("#as-thumbnails").ariaPressed = String(!table);
  fill(
    "#facets",
    ...(Object.keys(FACET_TITLES) as Facet[]).map((facet) => facetSection(facet, facets[facet])),
  );
  const nothing = make(
    "p",
    {},
    q || facets.project.length > 0
      ? "Nothing fits this search."
      : "There is no dataset yet. `framevault ingest` adds some.",
  );
  const all = (): HTMLElement =>
    table ? tableOf(datasets) : make("div", { className: "gallery" }, ...datasets.map(cardOf));
  fill("#all", datasets.length > 0 ? all() : nothing, found.moreButton());
}

find("#as-table").onclick = () => current.change({ table: true });
find("#as-thumbnails").onclick = () => current.change({ table: false });
