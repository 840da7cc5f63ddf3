import { messageOf } from "../model/errors.ts";
import type { Hit, Results } from "../server/finder.ts";
import { count } from "../text/words.ts";
import type { Query } from "./dom.ts";
import { addressTo, ask, button, make } from "./dom.ts";
import { current, leadTo, stateFor } from "./state.ts";

// The search's results, which the list beside a dataset and the page of all datasets both show.

class Found extends EventTarget {
  results: Results | undefined;
  error = "";
  #asked = "";
  #isLoading = false;

  #query(): Query {
    const { q, project, microscope, month, sort } = current.state;
    return {
      q,
      project,
      microscope,
      month,
      sort: sort.replace("-", ""),
      reverse: Number(sort.startsWith("-")),
    };
  }

  async #load(before: readonly Hit[]): Promise<void> {
    const asked = this.#asked;
    this.#isLoading = true;
    const answer = await ask("search", { ...this.#query(), offset: before.length })
      .then((reply): Promise<Results> => reply.json())
      .catch(messageOf);
    if (asked !== this.#asked) {
      return;
    }
    this.#isLoading = false;
    this.error = typeof answer === "string" ? answer : "";
    if (typeof answer !== "string") {
      this.results = { ...answer, datasets: [...before, ...answer.datasets] };
    }
    this.dispatchEvent(new Event("change"));
  }

  update(): void {
    const asked = JSON.stringify(this.#query());
    if (asked !== this.#asked) {
      this.#asked = asked;
      void this.#load([]);
    }
  }

  /** Undefined once all are there. */
  moreButton(): HTMLElement | undefined {
    const { total = 0, datasets = [] } = this.results ?? {};
    return total > datasets.length
      ? button(`Show more of the ${total}`, () => void (this.#isLoading || this.#load(datasets)))
      : undefined;
  }
}

export const found = new Found();

export function linkToDataset(
  id: string,
  ...content: (Node | string | false | null)[]
): HTMLAnchorElement {
  return leadTo(make("a", {}, ...content), () => stateFor(id, current.state));
}

export function marksOf({ damaged, superseded }: Hit): HTMLElement[] {
  return [
    ...(damaged ? [make("span", { className: "mark bad" }, "damaged copy")] : []),
    ...(superseded ? [make("span", { className: "mark" }, "superseded")] : []),
  ];
}

export function cardOf(hit: Hit): HTMLAnchorElement {
  const { id, description, nbr_frames, file_name, microscope, wells } = hit;
  const thumbnail =
    nbr_frames === null
      ? make("span", {}, "file")
      : make("img", { loading: "lazy", alt: "", src: addressTo("page/thumbnail", { id }) });
  thumbnail.className = "thumbnail";
  const size = wells
    ? `wells ${wells.join(" ")}`
    : nbr_frames === null
      ? file_name
      : count(nbr_frames, "frame");
  const text = make(
    "div",
    {},
    make("b", {}, description || id),
    description && make("small", {}, id),
    make("small", {}, [size, microscope].filter(Boolean).join(" · ")),
    ...marksOf(hit),
  );
  return Object.assign(linkToDataset(id, thumbnail, text), {
    title: description ?? "",
    className: "card",
  });
}
