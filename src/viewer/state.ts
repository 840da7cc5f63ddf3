// What the page shows. All of it is in the address, so a link shows a colleague the same thing.
import type { Window } from "../model/display.ts";

export interface State {
  q: string;
  id: string;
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
  windows: Record<number, Window>;
  colours: Record<number, string>;
}

const NUMBERS = ["z", "t", "p", "zoom", "x", "y"] as const;
// Browsers limit how often the address may change.
const SAVE_AFTER_MS = 150;

export function stateFor(id: string, q: string): State {
  return { q, id, regions: true, windows: {}, colours: {} };
}

export function readState(): State {
  const query = new URLSearchParams(location.search);
  const state = stateFor(query.get("id") ?? "", query.get("q") ?? "");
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
  for (const name of ["id", "q"] as const) {
    if (state[name]) {
      query.set(name, state[name]);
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
    const isNewDataset =
      changes.id !== undefined && changes.id !== this.state.id && this.state.id !== "";
    if (isNewDataset) {
      history.replaceState(null, "", addressOf(this.state));
    }
    this.state = { ...this.state, ...changes };
    if (isNewDataset) {
      history.pushState(null, "", addressOf(this.state));
    }
    clearTimeout(this.#timer);
    this.#timer = setTimeout(
      () => history.replaceState(null, "", addressOf(this.state)),
      SAVE_AFTER_MS,
    );
    this.dispatchEvent(new Event("change"));
  }

  /** Moves to another dataset, and forgets how the last one was shown. */
  open(id: string): void {
    if (id === this.state.id) {
      return;
    }
    const cleared = Object.fromEntries([...NUMBERS, "c"].map((name) => [name, undefined]));
    this.change({ ...cleared, ...stateFor(id, this.state.q) });
  }
}

export const current = new Current();

addEventListener("popstate", () => {
  current.state = readState();
  current.dispatchEvent(new Event("change"));
});
