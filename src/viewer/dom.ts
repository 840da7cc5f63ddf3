// Building the page. Text only ever goes in as text nodes, so nothing from the catalog can become
// markup.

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

export async function ask(
  path: string,
  parameters: Record<string, string | number> = {},
  signal?: AbortSignal,
): Promise<Response> {
  const query = new URLSearchParams(
    Object.entries(parameters).map(([name, value]) => [name, String(value)]),
  );
  const response = await fetch(`page/${path}?${query}`, { signal });
  if (!response.ok) {
    throw new Error((await response.json()).error);
  }
  return response;
}
