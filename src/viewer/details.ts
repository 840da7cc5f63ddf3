// What is known of a dataset, beside its pixels.

import { shapeOf } from "../model/dataset.ts";
import { describeShape } from "../model/frame.ts";
import { formatProperty, WELLS } from "../model/property.ts";
import { boundsOf, type Region } from "../model/region.ts";
import type { CopyState } from "../operations/query/query.ts";
import { derivationFacts, describeDerived } from "../presentation/derivation.ts";
import { acquisitionFacts } from "../presentation/facts.ts";
import type { Detail } from "../server/detail.ts";
import { timeSpan } from "../text/words.ts";
import type { Update } from "./controls.ts";
import { button, definitions, fill, make, section } from "./dom.ts";
import { linkToDataset } from "./results.ts";
import type { Scene } from "./scene.ts";
import { current } from "./state.ts";

const MOST_LISTED = 200;

function links(ids: readonly string[]): HTMLElement | false {
  return (
    ids.length > 0 && make("ul", {}, ...ids.map((id) => make("li", {}, linkToDataset(id, id))))
  );
}

function copyItem({ location, last_check }: CopyState): HTMLElement {
  const verdict =
    last_check &&
    `${last_check.outcome}, ${last_check.level} check ${timeSpan(Date.now() - Date.parse(last_check.at))} ago`;
  const className = { ok: "good", damaged: "bad", unverifiable: "", none: "" }[
    last_check?.outcome ?? "none"
  ];
  return make(
    "li",
    {},
    location,
    make("br"),
    make("small", { className }, verdict ?? "never checked"),
  );
}

function lineageSection({ lineage, derived, acquisition }: Detail): HTMLElement {
  const list = (items: readonly { id: string; text: string }[]): HTMLElement | false =>
    items.length > 0 &&
    make(
      "ul",
      {},
      ...items
        .slice(0, MOST_LISTED)
        .map(({ id, text }) => make("li", { title: id }, linkToDataset(id, text))),
    );
  const facts = definitions([
    [
      "From",
      list(
        lineage.map(({ id, derivation }) => ({
          id,
          text: derivation ? describeDerived(derivation) : id,
        })),
      ),
    ],
    ...derivationFacts(acquisition.derivation),
    [
      "Derived",
      list(
        derived.map((child) => ({
          id: child.id,
          text: `${describeDerived(child)}${child.current ? "" : ", replaced"}`,
        })),
      ),
    ],
  ]);
  return Object.assign(section("Lineage", facts), { id: "lineage" });
}

export function showFacts(detail: Detail): void {
  const { frames, acquisition, uploaded, copies, tags, series, isGuest, derived } = detail;
  const { derivation } = acquisition;
  const isSeries = (id: string): boolean => series.some((member) => member.id === id);
  const hasPlate = acquisition.positions?.some(({ well }) => well);
  const properties = Object.entries(detail.properties).filter(
    ([path]) => !hasPlate || !path.startsWith(`${WELLS}/`),
  );
  const raw = make("details", {}, make("summary", {}, "The source's own metadata"));
  raw.addEventListener(
    "toggle",
    () => raw.append(make("pre", {}, JSON.stringify(detail.metadata_json, null, 1))),
    { once: true },
  );
  const about = definitions([
    ["Date", detail.date_time],
    ["Microscope", detail.microscope],
    frames
      ? ["Frames", `${frames.nbr_frames} of ${describeShape(shapeOf(frames))}`]
      : ["File", detail.file_name],
    ...acquisitionFacts({ ...acquisition, positions: undefined, acquired_at: undefined }, []),
    [
      "Parent",
      links(detail.parent && !derivation && !isSeries(detail.parent) ? [detail.parent] : []),
    ],
    [
      "Children",
      links(
        detail.children
          .filter((id) => !isSeries(id) && !derived.some((child) => child.id === id))
          .slice(0, MOST_LISTED),
      ),
    ],
    ["Newer version", links(detail.superseded_by ? [detail.superseded_by] : [])],
    ["Earlier versions", links(detail.supersedes)],
    ["Tags", tags.join(", ")],
  ]);
  fill(
    "#facts",
    series.length > 0 &&
      section(
        `Series (${series.length})`,
        make(
          "ul",
          { id: "series", className: "files" },
          ...series.map(({ id, name = id }) =>
            make("li", {}, id === detail.id ? make("b", {}, name) : linkToDataset(id, name)),
          ),
        ),
      ),
    (derivation || derived.length > 0) && lineageSection(detail),
    section("Dataset", about),
    properties.length > 0 &&
      section(
        "Properties",
        definitions(properties.map(([path, property]) => [path, formatProperty(property)])),
      ),
    !isGuest &&
      section(
        "Copies",
        copies.length > 0 ? make("ul", {}, ...copies.map(copyItem)) : "None is recorded.",
      ),
    make(
      "section",
      {},
      detail.metadata_json && raw,
      definitions([
        ["Source", uploaded && !derivation && `${uploaded.source} on ${uploaded.host}`],
        ["OME-Zarr", frames && new URL(`zarr/${detail.id}`, location.href).href],
      ]),
    ),
  );
}

function goTo(scene: Scene, region: Region): void {
  const [left, top, right, bottom] = boundsOf(region);
  const { slice, time, position } = scene.coordinate;
  const within = (indices: number[] | undefined, index: number): number =>
    !indices || indices.includes(index) ? index : (indices[0] ?? index);
  const {
    slices,
    times = region.shape === "track" ? region.points.map(([, , at = 0]) => at) : undefined,
    positions,
  } = region.frames;
  const zoom = Math.min(8, 400 / Math.max(right - left, bottom - top, 1));
  current.change({
    z: within(slices, slice),
    t: within(times, time),
    p: within(positions, position),
    x: (left + right) / 2,
    y: (top + bottom) / 2,
    zoom,
    regions: true,
  });
}

export function buildRegions(scene: Scene): Update {
  const regions = Object.entries(scene.detail.regions);
  if (regions.length === 0) {
    return () => {};
  }
  const box = make("input", {
    type: "checkbox",
    ariaLabel: "Show regions",
    onchange: () => current.change({ regions: !current.state.regions }),
  });
  const chips = regions.slice(0, MOST_LISTED).map(([name, region]) =>
    button(name, () => goTo(scene, region), {
      title: [region.type, region.shape, region.text].filter(Boolean).join(", "),
    }),
  );
  fill(
    "#regions",
    make("h3", {}, `Regions (${regions.length})`, box),
    make("div", { className: "chips" }, ...chips),
  );
  return () => {
    box.checked = current.state.regions;
  };
}
