// The choice of labels and of a feature, and the row of the object that was clicked.

import type { Update } from "./controls.ts";
import { definitions, fill, make, rounded } from "./dom.ts";
import { GRADIENT, rangeOf } from "./heat.ts";
import type { Scene } from "./scene.ts";
import { current, NO_LABELS } from "./state.ts";

function offer(
  select: HTMLSelectElement,
  choices: readonly (readonly [string, string])[],
  chosen: string,
): void {
  if (select.dataset.choices !== String(choices)) {
    select.dataset.choices = String(choices);
    select.replaceChildren(...choices.map(([value, text]) => make("option", { value }, text)));
  }
  select.value = chosen;
}

function legendOf(values: ReadonlyMap<string, number>): HTMLElement {
  const [low = "", high = ""] = rangeOf(values).map(rounded);
  const bar = make("span");
  bar.style.background = GRADIENT;
  return make("div", { className: "legend" }, low, bar, high);
}

/** mean_0 says more with its channel's name. */
function titleOfColumn({ outline }: Scene, column: string): string {
  const index = /^[a-z]+_(\d+)/.exec(column)?.[1];
  const name = outline.channels.find((channel) => String(channel.index) === index)?.name;
  return name ? `${column} (${name})` : column;
}

export function buildLabels(scene: Scene): Update {
  const { labels } = scene;
  if (labels.names.length === 0) {
    return () => {};
  }
  const names = make("select", {
    id: "label-name",
    onchange: () => current.change({ labels: names.value }),
  });
  const features = make("select", {
    id: "feature",
    onchange: () => current.change({ feature: features.value }),
  });
  const byFeature = make("label", {}, "Colour wells by", features);
  const rest = make("div", { id: "object" });
  fill("#labels", make("h3", {}, "Labels"), make("label", {}, "Outlines", names), byFeature, rest);

  return () => {
    const summary = scene.isPlate ? labels.summary() : undefined;
    const columns = Object.keys(summary ?? {});
    const { wellValues, trouble, picked, plane } = labels;
    offer(
      names,
      [...labels.names.map((name) => [name, name] as const), [NO_LABELS, "None"]],
      labels.name ?? NO_LABELS,
    );
    offer(
      features,
      [
        ["", "Nothing"],
        ...columns.map((column) => [column, titleOfColumn(scene, column)] as const),
      ],
      current.state.feature,
    );
    byFeature.hidden = columns.length === 0;
    const hints = [
      summary &&
        columns.length === 0 &&
        "Once `framevault objects` has measured them, their features can colour the wells.",
      trouble,
      plane &&
        !scene.showsPlate &&
        picked.length === 0 &&
        "Click an object to see its measurements.",
    ];
    rest.replaceChildren(
      ...(wellValues.size > 0 ? [legendOf(wellValues)] : []),
      make("small", {}, hints.filter(Boolean).join(" ")),
      definitions(
        (scene.showsPlate ? [] : picked).map(([column, cell]) => [
          titleOfColumn(scene, column),
          column === "well" || cell === "" ? cell : rounded(Number(cell)),
        ]),
      ),
    );
  };
}
