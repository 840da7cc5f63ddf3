// Building the page. Text only ever goes in as text nodes, so nothing from the catalog can become
// markup.

const TYPING_MS = 250;

type Child = Node | string | null | undefined | false;

function present(children: readonly Child[]): (Node | string)[] {
  return children.filter((child): child is Node | string => Boolean(child));
}

export function make<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...present(children));
  return element;
}

export function find<Found extends HTMLElement = HTMLElement>(selector: string): Found {
  return document.querySelector(selector) as Found;
}

export function fill(selector: string, ...children: Child[]): void {
  find(selector).replaceChildren(...present(children));
}

export function definitions(pairs: readonly (readonly [string, Child])[]): HTMLElement {
  return make(
    "dl",
    {},
    ...pairs
      .filter(([, value]) => value)
      .flatMap(([term, value]) => [make("dt", {}, term), make("dd", {}, value)]),
  );
}

export function rounded(value: number): string {
  return String(Number.isInteger(value) ? value : Number(value.toPrecision(5)));
}

export type Query = Record<string, string | number | undefined>;

/** Relative, so that it stays below a shared link's own path. */
export function addressTo(path: string, parameters: Query = {}): string {
  const given = Object.entries(parameters).filter(
    ([, value]) => value !== undefined && value !== "",
  );
  return `${path}?${new URLSearchParams(given.map(([name, value]) => [name, String(value)]))}`;
}

export function section(title: string, ...content: Child[]): HTMLElement {
  return make("section", {}, make("h3", {}, title), ...content);
}

export function button(
  text: string,
  onclick: () => void,
  properties: Partial<HTMLButtonElement> = {},
): HTMLButtonElement {
  return make("button", { type: "button", onclick, ...properties }, text);
}

/** Calls `act` when the typing in a field pauses. */
export function afterTyping(field: HTMLInputElement, act: () => void): void {
  let timer: ReturnType<typeof setTimeout> | undefined;
  field.oninput = () => {
    clearTimeout(timer);
    timer = setTimeout(act, TYPING_MS);
  };
}

export async function ask(path: string, parameters: Query = {}): Promise<Response> {
  const response = await fetch(addressTo(`page/${path}`, parameters));
  if (!response.ok) {
    throw new Error((await response.json()).error, { cause: response.status });
  }
  return response;
}
