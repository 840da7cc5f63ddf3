// A plate as a grid of wells to click.

import { rowName, wellName } from "../model/well.ts";
import type { Update } from "./controls.ts";
import { button, definitions, fill, make } from "./dom.ts";
import { heatColours } from "./heat.ts";
import type { Scene } from "./scene.ts";
import { current } from "./state.ts";
import { titleOf, wellsOf } from "./wells.ts";

/** Rows and columns of the plates that exist, from 6 wells to 1536. */
const FORMATS = [
  [2, 3],
  [3, 4],
  [4, 6],
  [6, 8],
  [8, 12],
  [16, 24],
  [32, 48],
] as const;

/** `hits` gives the wells that the search named. */
export function buildPlate(scene: Scene, hits: () => readonly string[]): Update {
  const wells = wellsOf(scene);
  if (wells.size === 0) {
    return () => {};
  }
  const used = [...wells.values()];
  const lastRow = Math.max(...used.map(({ row }) => row));
  const lastColumn = Math.max(...used.map(({ column }) => column));
  const [rows, columns] = FORMATS.find(
    ([down, across]) => down > lastRow && across > lastColumn,
  ) ?? [lastRow + 1, lastColumn + 1];
  const grid = make(
    "div",
    { className: "wells" },
    make("span"),
    ...Array.from({ length: columns }, (_, column) =>
      make("span", {}, columns <= 12 || column % 4 === 0 ? String(column + 1) : ""),
    ),
  );
  grid.style.gridTemplateColumns = `14px repeat(${columns}, minmax(0, 26px))`;
  const buttons = new Map<string, HTMLButtonElement>();
  for (let row = 0; row < rows; row++) {
    grid.append(make("span", {}, rowName(row)));
    for (let column = 0; column < columns; column++) {
      const name = wellName({ row, column });
      const well = wells.get(name);
      const own = well?.sites ?? [];
      const title = well ? titleOf(well) : name;
      // Another click moves on to the well's next site.
      const onclick = (): void =>
        current.change({ p: own[(own.indexOf(current.state.p ?? -1) + 1) % own.length] });
      const cell = button("", onclick, { ariaLabel: name, title, disabled: own.length === 0 });
      if (own.length > 0) {
        buttons.set(name, cell);
      }
      grid.append(cell);
    }
  }
  const facts = make("div");
  fill("#plate", make("h3", {}, "Plate"), grid, facts);
  return () => {
    const well = scene.showsPlate ? undefined : scene.outline.positions[scene.rank("p")]?.well;
    const colours = heatColours(scene.labels.wellValues);
    for (const [name, cell] of buttons) {
      cell.style.background = colours.get(name) ?? "";
      Object.assign(cell, {
        ariaPressed: String(name === well),
        className: hits().includes(name) ? "hit" : "",
      });
    }
    facts.replaceChildren(definitions([["Well", well], ...(wells.get(well ?? "")?.facts ?? [])]));
  };
}
