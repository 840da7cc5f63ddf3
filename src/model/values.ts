// Values as people and spreadsheets spell them. What could mean two things is refused, never
// guessed.
import { suggest } from "../text/words.ts";
import { InputError } from "./errors.ts";
import { numberFrom } from "./json.ts";
import type { Property, Value } from "./property.ts";
import { calendarFault, MONTHS } from "./time.ts";
import { isKnownUnit } from "./units.ts";

const TYPES = [
  "string",
  "text",
  "int",
  "float",
  "url",
  "date",
  "time",
  "datetime",
  "boolean",
  "person",
];
const TYPE_ALIASES: Readonly<Record<string, string>> = {
  str: "string",
  integer: "int",
  double: "float",
  number: "float",
  bool: "boolean",
};
const NUMBER = "[-+−]?(?:\\d[\\d.,'’\\u00a0\\u202f]*|[.,]\\d+)(?:[eE][-+]?\\d+)?";
const UNIT = "(?:[\\p{L}%°]|1/)[\\p{L}\\p{N}%°/*^·−-]*";
const QUANTITY = new RegExp(
  `^(${NUMBER}|\\[.*\\])(?:\\s*(?:\\+/?-|±)\\s*(${NUMBER}))?(\\s*)(${UNIT})?$`,
  "su",
);

export function checkType(text: string): string {
  const lower = text.trim().toLowerCase();
  const type = Object.hasOwn(TYPE_ALIASES, lower) ? (TYPE_ALIASES[lower] as string) : lower;
  if (!TYPES.includes(type) && !/^[1-9]\d*-tuple$/.test(type)) {
    throw new InputError(`There is no type ${text}. ${suggest(lower, TYPES)}`);
  }
  return type;
}

export function isNumeric(type: string | undefined): boolean {
  return type === "int" || type === "float";
}

/** Undefined if the text is no number. */
export function readNumber(spelled: string): number | undefined {
  let text = spelled
    .trim()
    .replace("−", "-")
    .replace(/(?<=\d)[ '’\u00a0\u202f](?=\d{3})/g, "");
  if (/^[-+]?[1-9]\d{0,2},\d{3}$/.test(text)) {
    throw new InputError(
      `${spelled} may have a decimal comma or a thousands separator. Write ${text.replace(",", ".")} or ${text.replace(",", "")}.`,
    );
  }
  if (/^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?$/.test(text)) {
    text = text.replaceAll(",", "");
  } else if (/^[-+]?[1-9]\d{0,2}(\.\d{3})+,\d+$/.test(text)) {
    text = text.replaceAll(".", "");
  }
  return numberFrom(text.replace(",", "."));
}

function pad(value: number | string, width = 2): string {
  return String(Number(value)).padStart(width, "0");
}

function dateParts(text: string): (string | number)[] | undefined {
  const iso = /^(\d{4})([-/.])(\d\d?)\2(\d\d?)$/.exec(text);
  if (iso) {
    return [iso[1], iso[3], iso[4]] as string[];
  }
  const monthOf = (word = ""): number =>
    MONTHS.findIndex((month) => month.toLowerCase().startsWith(word.toLowerCase())) + 1;
  const worded = /^(?:(\d\d?)\.?[ -]([a-z]{3,9})\.?|([a-z]{3,9})\.? (\d\d?),?)[ -](\d{4})$/i.exec(
    text,
  );
  const month = worded ? monthOf(worded[2] ?? worded[3]) : 0;
  if (worded && month > 0) {
    return [worded[5] as string, month, (worded[1] ?? worded[4]) as string];
  }
  const [, first, separator, second, year] =
    /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4})$/.exec(text) ?? [];
  if (!first || !second || !year) {
    return undefined;
  }
  // With dots the day comes first everywhere. With slashes it depends on the country.
  if (separator === "." || Number(first) > 12 || Number(first) === Number(second)) {
    return [year, second, first];
  }
  if (Number(second) > 12) {
    return [year, first, second];
  }
  throw new InputError(
    `${text} may be ${year}-${pad(second)}-${pad(first)} or ${year}-${pad(first)}-${pad(second)}. Write the one that you mean.`,
  );
}

function readDate(text: string): string | undefined {
  const [year, month = 0, day = 0] = dateParts(text)?.map(Number) ?? [];
  if (year === undefined) {
    return undefined;
  }
  const fault = calendarFault([year, month, day]);
  if (fault) {
    throw new InputError(`${text} is not a date: ${fault}.`);
  }
  return `${pad(year, 4)}-${pad(month)}-${pad(day)}`;
}

function readTime(text: string): string | undefined {
  const [, hour, minute = "", second = "0", fraction = "", half] =
    /^(\d\d?):(\d\d)(?::(\d\d)(\.\d+)?)? ?([ap]m)?$/i.exec(text) ?? [];
  const hours = half ? (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0) : Number(hour);
  if (hour === undefined || calendarFault([1, 1, 1, hours, Number(minute), Number(second)])) {
    return undefined;
  }
  return `${pad(hours)}:${minute}:${pad(second)}${fraction}`;
}

function readDateTime(text: string): string | undefined {
  const [, day = "", clock = "", zone = ""] =
    /^(.+?)[T ](\d\d?:[\d:.]+(?: ?[ap]m)?)(Z|[-+]\d\d:?\d\d)?$/i.exec(text) ?? [];
  const time = readTime(clock);
  const date = time && readDate(day);
  return date && `${date} ${time}${zone}`;
}

/** One value of a known type. */
export function readValue(spelled: string, type: string): Value {
  const text = spelled.trim();
  let value: Value | undefined = spelled;
  if (type === "int" && /^[-+]?\d+$/.test(text) && !Number.isSafeInteger(Number(text))) {
    value = text;
  } else if (type === "float" && /^(nan|[-+]?inf)$/i.test(text)) {
    value = text.toLowerCase();
  } else if (isNumeric(type)) {
    value = readNumber(text);
  } else if (type === "date") {
    value = readDate(text.replace(/[T ]0?0:00(:00)?$/, ""));
  } else if (type === "time") {
    value = readTime(text);
  } else if (type === "datetime") {
    value = readDateTime(text);
  } else if (type === "boolean") {
    value =
      /^(t|true|1|yes|wahr|vrai)$/i.test(text) ||
      (/^(f|false|0|no|falsch|faux)$/i.test(text) ? false : undefined);
  } else if (type.endsWith("-tuple")) {
    value =
      /^\(.*\)$/s.test(text) && text.split(";").length === Number.parseInt(type, 10)
        ? text
        : undefined;
  }
  if (
    value === undefined ||
    (type === "int" && typeof value === "number" && !Number.isInteger(value))
  ) {
    const form = { date: "YYYY-MM-DD", time: "HH:MM:SS", datetime: "YYYY-MM-DD HH:MM:SS" }[type];
    throw new InputError(
      `"${text}" is not of the type ${type}.${form ? ` Write it as ${form}.` : ""}`,
    );
  }
  return value;
}

function typeOf(text: string): string {
  // 007 and the clone 2E10 are names, and so is a number too long to be kept exactly.
  if (/^0\d+$|^\d+E\d+$|^\d{16,}$/.test(text)) {
    return "string";
  }
  if (readDate(text)) {
    return "date";
  }
  if (/^\d\d?\/\d\d?\/\d\d$/.test(text)) {
    throw new InputError(
      `${text} looks like a date whose order is unclear. Write it as YYYY-MM-DD, or in quotes.`,
    );
  }
  if (readDateTime(text)) {
    return "datetime";
  }
  if (readNumber(text) !== undefined) {
    return /^[-+−]?\d+$/.test(text) ? "int" : "float";
  }
  if (/^\d\d:\d\d:\d\d$/.test(text) && readTime(text)) {
    return "time";
  }
  if (/^(true|false)$/i.test(text)) {
    return "boolean";
  }
  return /^https?:\/\/\S+$/.test(text) ? "url" : "string";
}

/** The items of `[a, "b, c"]`. Semicolons separate too, for those who write decimal commas. */
function listItems(inner: string): { text: string; quoted: boolean }[] {
  const separator = inner.replace(/"[^"]*"|\([^)]*\)/g, "").includes(";") ? ";" : ",";
  const items = inner.match(new RegExp(`(?:"(?:[^"\\\\]|\\\\.)*"|[^${separator}])+`, "gs")) ?? [];
  return items
    .map((item) => item.trim())
    .filter(Boolean)
    .map((text) => {
      const quoted = /^".*"$/s.test(text);
      return { text: quoted ? text.slice(1, -1).replace(/\\(["\\])/g, "$1") : text, quoted };
    });
}

/**
 * Reads `21.5 +-0.1 g`, `[1, 2] ms`, `2024-03-05` or any text. Quotes keep a text from being read
 * as anything else.
 */
export function readProperty(spelled: string, knownType?: string): Property {
  const text = spelled.trim();
  const quoted = /^"([^"]*)"$|^'([^']*)'$/s.exec(text);
  if (quoted && !isNumeric(knownType)) {
    return {
      type: knownType ?? "string",
      values: [readValue(quoted[1] ?? quoted[2] ?? "", knownType ?? "string")],
    };
  }
  let [, body = text, spread, gap, unit] = QUANTITY.exec(text) ?? [];
  // Without a space, 293T and 5HT are names, and 20g is a weight.
  const isName =
    unit !== undefined &&
    !gap &&
    !spread &&
    !isNumeric(knownType) &&
    !(unit === "%" || (/\p{Ll}/u.test(unit) && isKnownUnit(unit)));
  const isList = body.startsWith("[") && body.endsWith("]");
  if (
    isName ||
    (!isList && ((knownType && !isNumeric(knownType)) || (!knownType && !isNumeric(typeOf(body)))))
  ) {
    [body, spread, unit] = [text, undefined, undefined];
  }

  const items =
    isList && !isName
      ? listItems(body.slice(1, -1))
      : [{ text: body, quoted: false }].filter((item) => item.text !== "");
  const types = new Set(
    knownType ? [knownType] : items.map((item) => (item.quoted ? "string" : typeOf(item.text))),
  );
  if (types.has("float")) {
    types.delete("int");
  }
  const type = types.size === 1 ? ([...types][0] as string) : "string";
  if (!knownType && unit !== undefined && items.length > 0 && !isNumeric(type)) {
    return { type: "string", values: [text] };
  }
  const uncertainty =
    spread === undefined ? undefined : Math.abs(readValue(spread, "float") as number);
  return { type, values: items.map((item) => readValue(item.text, type)), unit, uncertainty };
}

/** A table's cell, in a column whose header may give a unit. */
export function readCell(cell: string, unit: string | undefined, knownType?: string): Property {
  if (/^#(DIV\/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|N\/A|#+)$/.test(cell)) {
    throw new InputError(`${cell} is a spreadsheet's error, and no value.`);
  }
  // pandas writes NaN for an empty cell.
  const text =
    /^nan$/i.test(cell) && knownType !== "float"
      ? ""
      : cell.replace(/[０-９．]/g, (char) => char.normalize("NFKC"));
  const property = readProperty(text, knownType);
  return isNumeric(property.type) ? { ...property, unit: property.unit ?? unit } : property;
}

/**
 * In a table that has decimal commas, 1.234 may well be a thousand and more. Each cell says
 * where it lies.
 */
export function refuseMixedSeparators(cells: readonly (readonly [string, string])[]): void {
  const hasComma = cells.some(([, text]) => /^[-+]?\d+,\d+(\s|$)/.test(text));
  const [where, text] =
    cells.find(([, each]) => hasComma && /^[-+]?[1-9]\d{0,2}\.\d{3}(\s|$)/.test(each)) ?? [];
  if (where) {
    throw new InputError(
      `${where}: this table has decimal commas, so the dot in ${text} may separate thousands. Write it without.`,
    );
  }
}
