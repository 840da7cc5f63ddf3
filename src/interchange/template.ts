// A lab's template: which properties a dataset must have, of which type, in which unit.
import { readJsonObject } from "../formats/json.ts";
import { InputError, located } from "../model/errors.ts";
import { isObject, type Json } from "../model/json.ts";
import { formatProperty, type Property, propertyPath } from "../model/property.ts";
import { convert } from "../model/units.ts";
import { checkType, isNumeric } from "../model/values.ts";
import { nearest, suggest } from "../text/words.ts";

export interface Rule {
  /** Its absence is an error, where it would else be a warning. True by default. */
  required: boolean;
  type?: string;
  /** Any unit of the same kind will do. */
  unit?: string;
  values?: string[];
}

export type Template = ReadonlyMap<string, Rule>;

export interface Violation {
  level: "error" | "warning";
  path: string;
  message: string;
}

const RULE_KEYS = ["required", "type", "unit", "values", "definition"];

function ruleFrom(given: Json | undefined): Rule {
  if (!isObject(given)) {
    throw new InputError('It needs an object such as {"type": "float", "unit": "g"}.');
  }
  const rule = Object.fromEntries(
    Object.entries(given).map(([key, value]) => [key.trim().toLowerCase(), value ?? undefined]),
  );
  const unknown = Object.keys(rule).find((key) => !RULE_KEYS.includes(key));
  if (unknown) {
    throw new InputError(`There is no key ${unknown}. ${suggest(unknown, RULE_KEYS)}`);
  }
  const { required = true, type, unit, values } = rule;
  if (typeof required !== "boolean") {
    throw new InputError("required must be true or false.");
  }
  if (values !== undefined && !Array.isArray(values)) {
    throw new InputError("values must be a list.");
  }
  return {
    required,
    type: type ? checkType(String(type)) : undefined,
    unit: unit ? String(unit).trim() : undefined,
    values: values?.map(String),
  };
}

export function readTemplate(file: string, warn: (message: string) => void): Template {
  const rules = Object.entries(readJsonObject(file, warn)).map(([path, rule]) =>
    located(`${file}, ${path}`, () => [propertyPath(path), ruleFrom(rule)] as const),
  );
  return new Map(rules);
}

function faultOf(property: Property, { type, unit, values }: Rule): string | undefined {
  const textual = ["string", "text", "person"];
  const fits =
    !type ||
    type === property.type ||
    (type === "float" && isNumeric(property.type)) ||
    (textual.includes(type) && textual.includes(property.type));
  if (!fits) {
    return `is of the type ${property.type}, not ${type}`;
  }
  if (unit && convert(1, property.unit ?? "", unit) === undefined) {
    return `${property.unit ? `is in ${property.unit}` : "has no unit"}, and needs ${unit} or a unit of its kind`;
  }
  const allowed = !values || property.values.every((value) => values.includes(String(value)));
  return allowed ? undefined : `is ${formatProperty(property)}, not one of ${values.join(", ")}`;
}

export function checkTemplate(
  template: Template,
  properties: ReadonlyMap<string, Property>,
): Violation[] {
  const unknownPaths = new Map(
    [...properties.keys()]
      .filter((path) => !template.has(path))
      .map((path) => [path.toLowerCase(), path]),
  );
  return [...template].flatMap(([path, rule]): Violation[] => {
    const property = properties.get(path);
    if (property && property.values.length > 0) {
      const fault = faultOf(property, rule);
      return fault ? [{ level: "error", path, message: `${path} ${fault}.` }] : [];
    }
    const similar = unknownPaths.get(nearest(path, [...unknownPaths.keys()]) ?? "");
    return [
      {
        level: rule.required ? "error" : "warning",
        path,
        message: `${path} is missing.${similar ? ` There is a ${similar}.` : ""}`,
      },
    ];
  });
}
