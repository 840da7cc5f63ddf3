// A plate as a grid of thumbnails, in place of the picture.
import { sortedDistinct } from "../model/numbers.ts";
import { rowName, wellName } from "../model/well.ts";
import type { Update } from "./controls.ts";
import { addressTo, fill, make, rounded } from "./dom.ts";
import { heatColours } from "./heat.ts";
import type { Scene } from "./scene.ts";
import { current } from "./state.ts";
import { titleOf, wellsOf } from "./wells.ts";

export function buildPlateGrid(scene: Scene, hits: () => readonly string[]): Update {
  const wells = wellsOf(scene);
  const span = (key: "row" | "column"): number[] =>
    sortedDistinct([...wells.values()].map((well) => well[key]));
  const [rows, columns] = [span("row"), span("column")];
  const buttons = new Map<string, HTMLElement>();
  const cellAt = (row: number, column: number): HTMLElement => {
    const well = wells.get(wellName({ row, column }));
    if (!well) {
      return make("span");
    }
    const src = addressTo("page/thumbnail", { id: scene.outline.name, p: well.sites[0] });
    const caption = make("small", {}, well.facts.map(([, text]) => text).join(" · "));
    const cell = make(
      "button",
      {
        type: "button",
        ariaLabel: well.name,
        title: titleOf(well),
        onclick: () => current.go({ ...current.state, p: well.sites[0] }),
      },
      make("img", { loading: "lazy", alt: "", src }),
      make("b"),
      caption,
    );
    buttons.set(well.name, cell);
    return cell;
  };
  const grid = make(
    "div",
    {},
    make("span"),
    ...columns.map((column) => make("span", {}, String(column + 1))),
    ...rows.flatMap((row) => [
      make("span", {}, rowName(row)),
      ...columns.map((column) => cellAt(row, column)),
    ]),
  );
  grid.style.gridTemplateColumns = `18px repeat(${columns.length}, minmax(44px, 192px))`;
  fill("#grid", scene.isPlate && grid);
  return () => {
    const values = scene.labels.wellValues;
    const colours = heatColours(values);
    for (const [name, cell] of buttons) {
      const value = values.get(name);
      cell.style.background = colours.get(name) ?? "";
      cell.classList.toggle("coloured", value !== undefined);
      cell.querySelector("b")?.replaceChildren(value === undefined ? "" : rounded(value));
      cell.classList.toggle("hit", hits().includes(name));
    }
  };
}
