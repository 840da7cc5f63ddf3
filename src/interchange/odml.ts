// odML 1.1. Links, includes and repositories are kept as text, and never fetched.
import { parse } from "csv-parse/sync";
import { childNamed, childrenNamed, type Element, element, parseXml } from "../formats/xml.ts";
import { FormatError, InputError, located } from "../model/errors.ts";
import { numberFrom } from "../model/json.ts";
import {
  checkName,
  type Description,
  joinPath,
  type Property,
  type Section,
  splitPath,
  type Value,
} from "../model/property.ts";
import { checkType, readValue } from "../model/values.ts";

function textOf(parent: Element, name: string): string | undefined {
  return childNamed(parent, name)?.text.trim() || undefined;
}

function extraOf(
  { children }: Element,
  known: readonly string[],
): Record<string, string> | undefined {
  const rest = children.filter(({ name, text }) => !known.includes(name) && text.trim() !== "");
  return rest.length > 0
    ? Object.fromEntries(rest.map(({ name, text }) => [name, text.trim()]))
    : undefined;
}

function splitValues(text: string): string[] {
  if (!text.startsWith("[") || !text.endsWith("]")) {
    return text === "" ? [] : [text];
  }
  // No record delimiter can occur, so that a line break inside a value stays in it.
  const options = { record_delimiter: "\0", relax_quotes: true, skip_empty_lines: true };
  try {
    return parse(text.slice(1, -1), { ...options, trim: true })[0] ?? [];
  } catch {
    try {
      return parse(text.slice(1, -1), options)[0] ?? [];
    } catch {
      throw new InputError("Its values have a quote that is not closed.");
    }
  }
}

function readProperty(node: Element): Property {
  const type = checkType(textOf(node, "type") ?? "string");
  const uncertainty = numberFrom(textOf(node, "uncertainty"));
  const known = [
    "name",
    "type",
    "value",
    "unit",
    "definition",
    ...(uncertainty === undefined ? [] : ["uncertainty"]),
  ];
  const values = childrenNamed(node, "value")
    .flatMap(({ text }) => splitValues(text.trim()))
    .map((value) => readValue(value, type));
  return {
    type,
    values,
    unit: textOf(node, "unit"),
    uncertainty,
    definition: textOf(node, "definition"),
    extra: extraOf(node, known),
  };
}

export function readOdml(text: string, file: string, warn: (message: string) => void): Description {
  let root: Element;
  try {
    root = parseXml(text);
  } catch (error) {
    throw error instanceof FormatError
      ? new InputError(`Cannot read ${file}: ${error.message}.`)
      : error;
  }
  return readOdmlTree(root, file, warn);
}

export function readOdmlTree(
  root: Element,
  file: string,
  warn: (message: string) => void,
): Description {
  const { version = "1.1" } = root.attributes;
  if (root.name !== "odML") {
    throw new InputError(`${file} is XML, but not odML: it begins with <${root.name}>.`);
  }
  if (version !== "1.1") {
    throw new InputError(
      `${file} is odML ${version === "1" ? "1.0" : version}, and only 1.1 is read. python-odml's odmlconvert converts it.`,
    );
  }
  const found: Description = { property: new Map(), section: new Map(), tag: new Map() };

  function visit(parent: Element, above: readonly string[]): void {
    const section: Section = {
      type: textOf(parent, "type")?.replace(/^n\.s\.$/, "") || undefined,
      definition: textOf(parent, "definition"),
      extra: extraOf(parent, ["name", "type", "definition", "section", "property"]),
    };
    if (above.length > 0 || section.extra) {
      found.section.set(joinPath(above), section);
    }
    if (section.extra?.link || section.extra?.include) {
      warn(`${file}: the section ${joinPath(above)} refers to another, which is not fetched.`);
    }
    for (const [index, node] of parent.children.entries()) {
      const kind = node.name;
      if (kind !== "section" && kind !== "property") {
        continue;
      }
      const parts = [...above, textOf(node, "name") ?? ""];
      const name = joinPath(parts) + (parts.at(-1) ? "" : `(element ${index + 1})`);
      located(`${file}, <${kind}> ${name}`, () => {
        const path = joinPath([...above, checkName(textOf(node, "name") ?? "", `a ${kind}`)]);
        if (found[kind].has(path)) {
          throw new InputError("There are two of that name.");
        }
        if (kind === "property" && above.length === 0) {
          throw new InputError("It lies in no section.");
        }
        if (kind === "property") {
          found.property.set(checkName(path, "a property"), readProperty(node));
        }
      });
      if (kind === "section") {
        visit(
          node,
          parts.map((part) => part.normalize("NFC")),
        );
      }
    }
  }
  visit(root, []);
  return found;
}

/** As Python writes it, so that a float that is whole still looks like one. */
export function valueText(value: Value, type: string): string {
  if (typeof value === "boolean") {
    return value ? "True" : "False";
  }
  return type === "float" && /^-?\d+$/.test(String(value)) ? `${value}.0` : String(value);
}

/** odML's times have no fraction and no zone, and python-odml drops a value that has one. As text it is kept. */
export function odmlType({ type, values }: Property): string {
  const fits = (value: Value): boolean => /^(\S+ )?\d\d:\d\d:\d\d$/.test(String(value));
  return (type === "datetime" || type === "time") && !values.every(fits) ? "string" : type;
}

function fields(named: Readonly<Record<string, string | number | undefined>>): string[] {
  return Object.entries(named).flatMap(([name, text]) =>
    text === undefined ? [] : [element(name, {}, String(text))],
  );
}

export function writeOdml({ property: properties, section: sections }: Description): string {
  interface Branch {
    properties: string[];
    inner: Map<string, Branch>;
  }
  const top: Branch = { properties: [], inner: new Map() };
  const branchAt = (parts: readonly string[]): Branch =>
    parts.reduce(
      (branch, name) =>
        branch.inner.get(name) ??
        (branch.inner.set(name, { properties: [], inner: new Map() }).get(name) as Branch),
      top,
    );
  for (const path of sections.keys()) {
    branchAt(splitPath(path));
  }
  for (const [path, { type, values, unit, uncertainty, definition, extra }] of properties) {
    const parts = splitPath(path);
    const cells = values
      .map((value) => valueText(value, type))
      .map((text) => (/[",\r\n]|^\s|\s$|^$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text));
    const own = {
      name: parts.at(-1),
      value: `[${cells.join(",")}]`,
      type: odmlType({ type, values }),
      unit,
      uncertainty: uncertainty ?? extra?.uncertainty,
      definition,
    };
    branchAt(parts.slice(0, -1)).properties.push(
      element("property", {}, fields({ ...extra, ...own })),
    );
  }
  const content = ({ properties: own, inner }: Branch, parts: readonly string[]): string[] => {
    // odML requires a section's type, and this is its own word for none.
    const {
      type = parts.length > 0 ? "n.s." : undefined,
      definition,
      extra,
    } = sections.get(joinPath(parts)) ?? {};
    const below = [...inner].map(([name, branch]) =>
      element("section", {}, content(branch, [...parts, name])),
    );
    return [...fields({ ...extra, name: parts.at(-1), type, definition }), ...own, ...below];
  };
  return `<?xml version="1.0" encoding="UTF-8"?>\n${element("odML", { version: "1.1" }, content(top, []))}\n`;
}
