const PREFIXES: Readonly<Record<string, number>> = {
  f: -15,
  p: -12,
  n: -9,
  u: -6,
  m: -3,
  c: -2,
  d: -1,
  h: 2,
  k: 3,
  M: 6,
  G: 9,
  T: 12,
};
const PREFIX_WORDS: Readonly<Record<string, string>> = {
  pico: "p",
  nano: "n",
  micro: "u",
  milli: "m",
  centi: "c",
  kilo: "k",
};

/** Units that take prefixes: the dimension, and the size in that dimension's first unit. */
const BASES: Readonly<Record<string, readonly [string, number]>> = {
  ...Object.fromEntries(
    "m g s mol M Hz V A W J N Pa K S F Ohm U Gy Da B".split(" ").map((unit) => [unit, [unit, 1]]),
  ),
  l: ["l", 1],
  L: ["l", 1],
  Ω: ["Ohm", 1],
  bar: ["Pa", 1e5],
};

const WHOLE_UNITS: Readonly<Record<string, readonly [string, number]>> = {
  Å: ["m", 1e-10],
  in: ["m", 0.0254],
  inch: ["m", 0.0254],
  min: ["s", 60],
  h: ["s", 3600],
  hr: ["s", 3600],
  hour: ["s", 3600],
  d: ["s", 86400],
  day: ["s", 86400],
  wk: ["s", 604800],
  week: ["s", 604800],
};

const SPELLINGS: readonly (readonly [RegExp, string])[] = [
  [/^microns?$/i, "um"],
  [/^angstroms?$/i, "Å"],
  [/met(er|re)s?$/i, "m"],
  [/sec(ond)?s?$/i, "s"],
  [/grams?$/i, "g"],
  [/lit(er|re)s?$/i, "l"],
  [/^min(ute)?s?$/i, "min"],
  [/^(hour|day|week)s$/i, "$1"],
];

/** Two units measure the same thing exactly when their dimensions are equal. */
export interface Unit {
  dimension: string;
  factor: number;
}

function simpleUnit(spelled: string): Unit {
  let symbol = spelled.replace(
    /^(pico|nano|micro(?!n)|milli|centi|kilo)/i,
    (word) => PREFIX_WORDS[word.toLowerCase()] ?? word,
  );
  for (const [pattern, short] of SPELLINGS) {
    symbol = symbol.replace(pattern, short);
  }
  const own = <T>(table: Readonly<Record<string, T>>, key: string): T | undefined =>
    Object.hasOwn(table, key) ? table[key] : undefined;
  const whole = own(WHOLE_UNITS, symbol) ?? own(BASES, symbol);
  if (whole) {
    const [dimension, factor] = whole;
    return { dimension, factor };
  }
  const power = own(PREFIXES, symbol.charAt(0));
  const [dimension, factor] = own(BASES, symbol.slice(1)) ?? [];
  // A unit that we do not know is a dimension of its own, so it compares with itself only.
  return power && dimension && factor
    ? { dimension, factor: factor * Number(`1e${power}`) }
    : { dimension: symbol, factor: 1 };
}

export function isKnownUnit(text: string): boolean {
  return parseUnit(text)
    .dimension.split(" ")
    .every((part) => Object.hasOwn(BASES, part.replace(/\^.*/, "")));
}

/** Reads units such as µm, mg/kg, um^2 or hours. */
export function parseUnit(text: string): Unit {
  const terms = text
    .trim()
    .replace(/\\u([\da-f]{4})/gi, (_escape, code) => String.fromCharCode(Number.parseInt(code, 16)))
    .normalize("NFKC")
    .replaceAll("μ", "u")
    .split(/\s*([/*·])\s*/);
  const parts: string[] = [];
  let factor = 1;
  for (let i = 0; i < terms.length; i += 2) {
    const [, name = "", exponent = "1"] =
      /^(.*?)(?:(?<=\D)\^?([-−]?\d))?$/s.exec(terms[i] ?? "") ?? [];
    if (name === "" || name === "1") {
      continue;
    }
    const power = Number(exponent.replace("−", "-")) * (terms[i - 1] === "/" ? -1 : 1);
    const unit = simpleUnit(name);
    factor *= unit.factor ** power;
    parts.push(power === 1 ? unit.dimension : `${unit.dimension}^${power}`);
  }
  return { dimension: parts.sort().join(" "), factor };
}

/** Twelve digits hide the error of converting in binary, so that 20 g equals 0.02 kg. */
export function rounded(value: number): number {
  return Number(value.toPrecision(12));
}

/** Undefined if the units measure different things. */
export function convert(value: number, from: string, to: string): number | undefined {
  const source = parseUnit(from);
  const target = parseUnit(to);
  return source.dimension === target.dimension
    ? rounded((value * source.factor) / target.factor)
    : undefined;
}

/**
 * A calibration in the wanted unit. Instruments write zero, negative numbers or "pixel" when they
 * have none.
 */
export function calibration(
  value: number | undefined,
  from: string | undefined,
  to: "um" | "s",
): number | undefined {
  const converted = value !== undefined && from ? convert(value, from, to) : undefined;
  return converted !== undefined && converted > 0 && Number.isFinite(converted)
    ? converted
    : undefined;
}
