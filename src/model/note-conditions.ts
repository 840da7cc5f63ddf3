// --where on properties: by the end of their path, and with units.
import { type Condition, compare, matches } from "./condition.ts";
import { InputError } from "./errors.ts";
import { type Property, splitPath, WELLS } from "./property.ts";
import { convert, rounded } from "./units.ts";
import { isNumeric, readProperty } from "./values.ts";

export interface PropertyTest {
  leaf: string;
  /**
   * False if the property is not meant or does not pass. The well's name if it passes and belongs
   * to one.
   */
  test(path: string, property: Property): boolean | string;
}

export function propertyTest(condition: Condition, warn?: (message: string) => void): PropertyTest {
  const key = condition.path.join(".");
  const wanted = splitPath(key).map((part) => part.toLowerCase());
  let asked: Property | undefined;
  let fault: unknown;
  try {
    asked = readProperty(condition.text);
  } catch (error) {
    if (!(error instanceof InputError)) {
      throw error;
    }
    fault = error;
  }
  const passes = ({ type, values, unit }: Property): boolean => {
    const typed = condition.operator !== "~" && !["string", "text", "person", "url"].includes(type);
    if (typed && fault) {
      throw fault;
    }
    const [value] = asked?.values ?? [];
    if (typed && isNumeric(type)) {
      if (typeof value !== "number") {
        return false;
      }
      if (unit && !asked?.unit) {
        warn?.(
          `${key} has a unit, such as ${unit}, and is compared only with a value that has one too.`,
        );
      }
      const bound = convert(value, asked?.unit ?? "", unit ?? "");
      return (
        bound !== undefined &&
        values.some((own) => compare(rounded(Number(own)), condition.operator, bound))
      );
    }
    // Text has no order against a number or a quantity.
    if (typeof value === "number" && /[<>]/.test(condition.operator)) {
      return false;
    }
    const text = typed && asked ? String(value) : condition.text;
    const own = values.map((item) =>
      type === "datetime" && asked?.type === "date" ? String(item).slice(0, 10) : String(item),
    );
    return matches({ value: own }, { ...condition, path: ["value"], text, number: undefined });
  };
  return {
    leaf: wanted.at(-1) ?? "",
    test(path, property) {
      const parts = splitPath(path);
      const well = parts.length > 2 && parts[0] === WELLS ? parts[1] : undefined;
      const endsWithWanted = (names: string[]): boolean =>
        names.slice(-wanted.length).join("/").toLowerCase() === wanted.join("/");
      const meant =
        endsWithWanted(parts) || (well !== undefined && endsWithWanted(parts.toSpliced(1, 1)));
      return meant && passes(property) && (well ?? true);
    },
  };
}
