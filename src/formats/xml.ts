import { SaxesParser } from "saxes";
import { FormatError, messageOf, UnsupportedError } from "../model/errors.ts";

export interface Element {
  /** Without its namespace prefix. */
  name: string;
  attributes: Record<string, string | undefined>;
  children: Element[];
  text: string;
}

const DEEPEST = 100;
const MOST_ELEMENTS = 4_000_000;

/**
 * Parses a document without ever expanding an entity or fetching anything. `skip` names subtrees to
 * leave out.
 */
export function parseXml(text: string, skip: readonly string[] = []): Element {
  const document: Element = { name: "", attributes: {}, children: [], text: "" };
  const open: (Element | undefined)[] = [document];
  let elements = 0;
  const parser = new SaxesParser();
  const addText = (piece: string): void => {
    const element = open.at(-1);
    if (element) {
      element.text += piece;
    }
  };
  parser.on("doctype", (doctype) => {
    if (doctype.includes("<!ENTITY")) {
      throw new UnsupportedError("its XML declares entities, which are refused");
    }
  });
  parser.on("opentag", (tag) => {
    if (open.length > DEEPEST || ++elements > MOST_ELEMENTS) {
      throw new UnsupportedError(
        `its XML is past the limit of ${DEEPEST} levels and ${MOST_ELEMENTS} elements`,
      );
    }
    const name = tag.name.slice(tag.name.indexOf(":") + 1);
    const parent = open.at(-1);
    const element =
      parent && !skip.includes(name)
        ? { name, attributes: { ...tag.attributes }, children: [], text: "" }
        : undefined;
    if (element) {
      parent?.children.push(element);
    }
    open.push(element);
  });
  parser.on("closetag", () => open.pop());
  parser.on("text", addText);
  parser.on("cdata", addText);
  parser.on("error", (cause) => {
    // Device strings put control characters into otherwise sound XML.
    if (/disallowed character\.|malformed character entity/.test(cause.message)) {
      return;
    }
    throw new FormatError(`its XML is not well formed (${messageOf(cause).replace(/\.$/, "")})`, {
      cause,
    });
  });
  parser.write(text.trim()).close();
  return document.children[0] ?? document;
}

export function childrenNamed(element: Element | undefined, name: string): Element[] {
  return element?.children.filter((child) => child.name === name) ?? [];
}

export function childNamed(element: Element | undefined, name: string): Element | undefined {
  return element?.children.find((child) => child.name === name);
}

/** The elements at the end of a path of names, such as "Scaling/Items/Distance". */
export function elementsAt(element: Element | undefined, path: string): Element[] {
  return path
    .split("/")
    .reduce(
      (found, name) => found.flatMap((each) => childrenNamed(each, name)),
      element ? [element] : [],
    );
}

export function textAt(element: Element | undefined, path: string): string | undefined {
  return elementsAt(element, path)[0]?.text.trim() || undefined;
}

/**
 * Safe in text and in attributes, for XML and HTML. Characters that XML cannot hold become U+FFFD.
 */
export function escapeXml(text: string): string {
  return text
    .replace(/[^\t\n\r -\ufffd]/g, "\ufffd")
    .replace(/[&<>"\r]/g, (char) => `&#${char.charCodeAt(0)};`);
}

/**
 * An element with text, or with elements that are already written. Attributes without a value are
 * left out.
 */
export function element(
  name: string,
  attributes: Readonly<Record<string, unknown>> = {},
  content: string | readonly string[] = [],
): string {
  const given = Object.entries(attributes).filter(
    ([, value]) => value !== undefined && value !== null,
  );
  const start = [name, ...given.map(([key, value]) => `${key}="${escapeXml(String(value))}"`)].join(
    " ",
  );
  if (typeof content === "string") {
    return `<${start}>${escapeXml(content)}</${name}>`;
  }
  return content.length > 0 ? `<${start}>\n${content.join("\n")}\n</${name}>` : `<${start}/>`;
}
