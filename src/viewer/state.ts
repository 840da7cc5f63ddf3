// What the page shows. All of it is in the address, so a link shows a colleague the same thing.
import type { Window } from "../model/display.ts";
import { pick } from "../model/pick.ts";

/** What is looked for, and how the results are shown. It stays from one dataset to the next. */
export interface Browsing {
  q: string;
  project: string;
  microscope: string;
  month: string;
  /** A column's name, with a minus before it for the reverse order. */
  sort: string;
  table: boolean;
}

export interface State extends Browsing {
  /** Empty while the results or the overview are shown. */
  id: string;
  overview: boolean;
  /** The brightest of the slices. */
  max: boolean;
  /** Two points in the frame, as x, y, x, y. */
  ruler?: number[];
  /** Indices, as the dataset numbers them. */
  z?: number;
  t?: number;
  p?: number;
  /** The channels that are shown. */
  c?: number[];
  /** Undefined fits the frame to the window. */
  zoom?: number;
  /** The pixel in the middle of the view. */
  x?: number;
  y?: number;
  regions: boolean;
  /** The name of the labels that are outlined. Empty for the first, and NO_LABELS for none. */
  labels: string;
  /** The column by which the plate is coloured. */
  feature: string;
  windows: Record<number, Window>;
  colours: Record<number, string>;
}

export const NO_LABELS = "-";

const NUMBERS = ["z", "t", "p", "zoom", "x", "y"] as const;
const TEXTS = ["id", "q", "project", "microscope", "month", "sort", "labels", "feature"] as const;
const FLAGS = ["table", "overview", "max"] as const;
const NO_SEARCH: Browsing = {
  q: "",
  project: "",
  microscope: "",
  month: "",
  sort: "",
  table: false,
};
// Browsers limit how often the address may change.
const SAVE_AFTER_MS = 350;

export function stateFor(id: string, browsing = NO_SEARCH): State {
  return {
    ...pick(browsing, Object.keys(NO_SEARCH) as (keyof Browsing)[]),
    id,
    overview: false,
    max: false,
    regions: true,
    labels: "",
    feature: "",
    windows: {},
    colours: {},
  };
}

export function readState(): State {
  const query = new URLSearchParams(location.search);
  const state = stateFor("");
  for (const name of TEXTS) {
    state[name] = query.get(name) ?? "";
  }
  for (const name of FLAGS) {
    state[name] = query.get(name) === "1";
  }
  const ruler = query.get("ruler")?.split(",").map(Number);
  state.ruler = ruler?.length === 4 && ruler.every(Number.isFinite) ? ruler : undefined;
  for (const name of NUMBERS) {
    if (query.get(name) && Number.isFinite(Number(query.get(name)))) {
      state[name] = Number(query.get(name));
    }
  }
  if (!(Number(state.zoom) > 0)) {
    state.zoom = undefined;
  }
  state.c = query.get("c")?.split(",").filter(Boolean).map(Number);
  state.regions = query.get("regions") !== "0";
  for (const [name, value] of query) {
    const [low = 0, high = 0] = value.split(",").map(Number);
    if (/^w\d+$/.test(name) && high > low) {
      state.windows[Number(name.slice(1))] = [low, high];
    }
    if (/^k\d+$/.test(name) && /^[\da-f]{6}$/i.test(value)) {
      state.colours[Number(name.slice(1))] = value;
    }
  }
  return state;
}

export function addressOf(state: State): string {
  const query = new URLSearchParams();
  for (const name of [...TEXTS, ...FLAGS]) {
    if (state[name]) {
      query.set(name, state[name] === true ? "1" : state[name]);
    }
  }
  for (const name of NUMBERS) {
    if (state[name] !== undefined) {
      query.set(name, String(Math.round(state[name] * 1000) / 1000));
    }
  }
  if (state.c) {
    query.set("c", state.c.join());
  }
  if (state.ruler) {
    query.set("ruler", state.ruler.map((value) => Number(value.toFixed(2))).join());
  }
  if (!state.regions) {
    query.set("regions", "0");
  }
  for (const [channel, window] of Object.entries(state.windows)) {
    query.set(`w${channel}`, window.join());
  }
  for (const [channel, colour] of Object.entries(state.colours)) {
    query.set(`k${channel}`, colour);
  }
  return `?${query}`.replaceAll("%2C", ",");
}

class Current extends EventTarget {
  state = readState();
  #timer: ReturnType<typeof setTimeout> | undefined;

  change(changes: Partial<State>): void {
    this.#set({ ...this.state, ...changes });
  }

  #set(state: State): void {
    this.state = state;
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      history.replaceState(null, "", addressOf(this.state));
    }, SAVE_AFTER_MS);
    this.dispatchEvent(new Event("change"));
  }

  /** A step that the browser's Back button undoes. */
  go(state: State): void {
    history.replaceState(null, "", addressOf(this.state));
    history.pushState(null, "", addressOf(state));
    this.#set(state);
  }

  /** Moves to another dataset, and forgets how the last one was shown. */
  open(id: string): void {
    if (id !== this.state.id || this.state.overview) {
      this.go(stateFor(id, this.state));
    }
  }
}

export const current = new Current();

addEventListener("popstate", () => {
  current.state = readState();
  current.dispatchEvent(new Event("change"));
});

/** Makes a link lead to a state without loading the page again. */
export function leadTo(link: HTMLAnchorElement, state: () => State): HTMLAnchorElement {
  link.href = addressOf(state());
  link.onclick = (event) => {
    if (!event.ctrlKey && !event.metaKey && !event.shiftKey) {
      event.preventDefault();
      current.go(state());
    }
  };
  return link;
}
