// The sliders of the axes, and each channel's colour and contrast. Each builder gives a function
// that updates its part.

import { timeSpan } from "../text/words.ts";
import { button, fill, make, rounded } from "./dom.ts";
import { isPlaying, playAxis, togglePlaying } from "./play.ts";
import type { Scene, StepAxis } from "./scene.ts";
import { current } from "./state.ts";

export type Update = () => void;

const AXIS_NAMES = { z: "Slice", t: "Time", p: "Position" } as const;
const BINS = 96;

function whereOn(scene: Scene, axis: StepAxis): string {
  const indices = scene.indices(axis);
  const rank = scene.rank(axis);
  const steps = (indices[rank] ?? 0) - (indices[0] ?? 0);
  const { z_step_um, time_interval_s } = scene.detail.acquisition;
  const seconds = steps * (time_interval_s ?? 0);
  const meaning = {
    z: z_step_um && `${rounded(steps * z_step_um)} µm`,
    t: time_interval_s && (seconds < 600 ? `${rounded(seconds)} s` : timeSpan(1000 * seconds)),
    p: scene.outline.positions[rank]?.label,
  }[axis];
  return [`${indices[rank]} of ${indices[0]}–${indices.at(-1)}`, meaning]
    .filter(Boolean)
    .join(" · ");
}

export function buildAxes(scene: Scene): Update {
  const rows = (["z", "t", "p"] as const)
    .filter((axis) => scene.indices(axis).length > 1)
    .map((axis) => {
      const indices = scene.indices(axis);
      const slider = make("input", {
        type: "range",
        id: `axis-${axis}`,
        min: "0",
        max: String(indices.length - 1),
      });
      slider.oninput = () => current.change({ [axis]: indices[slider.valueAsNumber] });
      return { axis, slider, text: make("output") };
    });
  const play = button("", () => togglePlaying(scene), { id: "play", title: "Space" });
  const project = button("Max", () => current.change({ max: !current.state.max }), {
    id: "max",
    title: "The brightest of all slices (m)",
  });
  fill(
    "#axes",
    ...rows.map(({ axis, slider, text }) =>
      make(
        "div",
        {},
        make("label", { htmlFor: slider.id }, AXIS_NAMES[axis]),
        slider,
        text,
        make("span", {}, axis === "z" && project, axis === playAxis(scene) && play),
      ),
    ),
  );
  return () => {
    play.textContent = isPlaying() ? "Pause" : "Play";
    project.ariaPressed = String(scene.isProjected);
    for (const { axis, slider, text } of rows) {
      slider.value = String(scene.rank(axis));
      slider.disabled = axis === "z" && scene.isProjected;
      text.textContent = slider.disabled ? "All slices" : whereOn(scene, axis);
    }
  };
}

/**
 * Counts are on a log scale, since the background outnumbers the signal. The line is the contrast.
 */
function drawHistogram(
  canvas: HTMLCanvasElement,
  sorted: Float64Array,
  [from, to]: readonly [number, number],
  window: readonly number[],
  colour: string,
): void {
  const pen = Object.assign(canvas, { width: 6 * BINS, height: 72 }).getContext("2d");
  if (!pen || sorted.length === 0) {
    return;
  }
  const counts = new Array<number>(BINS).fill(0);
  for (const value of sorted) {
    const bin = Math.max(0, Math.min(BINS - 1, Math.floor((BINS * (value - from)) / (to - from))));
    counts[bin] = (counts[bin] ?? 0) + 1;
  }
  const tallest = Math.log1p(Math.max(...counts));
  pen.fillStyle = `#${colour}99`;
  for (const [bin, count] of counts.entries()) {
    pen.fillRect(6 * bin, 72, 6, (-68 * Math.log1p(count)) / tallest);
  }
  const [low = 0, high = 0] = window.map((edge) => (canvas.width * (edge - from)) / (to - from));
  Object.assign(pen, { strokeStyle: "#fff", fillStyle: "#fff", lineWidth: 2 });
  pen.stroke(new Path2D(`M0 70H${low}L${high} 2H${canvas.width}`));
  for (const edge of [low, high]) {
    pen.fillRect(edge - 2, 0, 4, 72);
  }
}

function buildChannel(
  scene: Scene,
  channel: number,
  name: string,
): { row: HTMLElement; update: Update } {
  const box = make("input", { type: "checkbox", onchange: () => scene.toggle(channel) });
  const colour = make("input", {
    type: "color",
    ariaLabel: `Colour of ${name}`,
    hidden: scene.outline.shape.colors >= 3,
  });
  colour.oninput = () =>
    current.change({ colours: { ...current.state.colours, [channel]: colour.value.slice(1) } });
  const [low, high] = ["Black", "White"].map((level) =>
    make("input", { type: "number", step: "any", ariaLabel: `${level} level of ${name}` }),
  ) as [HTMLInputElement, HTMLInputElement];
  for (const input of [low, high]) {
    input.onchange = () => scene.setWindow(channel, [low.valueAsNumber, high.valueAsNumber]);
  }

  const histogram = make("canvas", { title: "Drag the black and white levels" });
  let range: [number, number] = [0, 1];
  let dragged: 0 | 1 | undefined;
  const drag = ({ offsetX, type, pointerId }: PointerEvent): void => {
    const [left, right] = range;
    const exact = left + (offsetX / histogram.clientWidth) * (right - left);
    const value = scene.outline.shape.type.startsWith("float")
      ? Number(exact.toPrecision(4))
      : Math.round(exact);
    const [black, white] = scene.window(channel);
    if (type === "pointerdown") {
      histogram.setPointerCapture(pointerId);
      dragged = value < (black + white) / 2 ? 0 : 1;
    }
    if (dragged !== undefined) {
      scene.setWindow(channel, dragged ? [black, value] : [value, white]);
    }
  };
  Object.assign(histogram, { onpointerdown: drag, onpointermove: drag });
  histogram.onlostpointercapture = () => {
    dragged = undefined;
  };

  const update = (): void => {
    const window = scene.window(channel);
    const plane = scene.planes.get(channel);
    box.checked = scene.shown.includes(channel);
    colour.value = `#${scene.colour(channel)}`;
    for (const [edge, input] of [low, high].entries()) {
      input.disabled = !plane;
      if (input !== document.activeElement) {
        input.value = plane ? rounded(window[edge] ?? 0) : "";
      }
    }
    const sorted = plane?.sorted ?? new Float64Array();
    const [black, white] = window;
    const from = Math.min(black, sorted[0] ?? 0);
    const to = Math.max(white, sorted.at(-1) ?? 1);
    if (dragged === undefined) {
      range = [from - (to - from) * 0.03, to + (to - from) * 0.15];
    }
    drawHistogram(histogram, sorted, range, window, scene.colour(channel));
  };
  return {
    row: make(
      "div",
      { className: "channel" },
      make("div", {}, make("label", {}, box, name), colour, low, high),
      histogram,
    ),
    update,
  };
}

export function buildChannels(scene: Scene): Update {
  const channels = scene.outline.channels.map(({ index, name }) =>
    buildChannel(scene, index, name ?? `Channel ${index}`),
  );
  const auto = button("Auto", () => scene.stretch(), {
    title: "Set the contrast from this frame (a)",
  });
  fill("#channels", make("h3", {}, "Channels", auto), ...channels.map(({ row }) => row));
  return () => {
    for (const { update } of channels) {
      update();
    }
  };
}
