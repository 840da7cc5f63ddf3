import { InputError } from "./errors.ts";
import { isObject, numberFrom } from "./json.ts";

export type Operator = "=" | "!=" | "<" | "<=" | ">" | ">=" | "~";

/** One --where: a path into the dataset's JSON or, after `frame.`, into a frame's. */
export interface Condition {
  onFrames: boolean;
  path: string[];
  operator: Operator;
  text: string;
  /** Set when the value was a number without quotes. */
  number?: number;
  ignoreCase: boolean;
}

export function parseCondition(source: string, ignoreCase = false): Condition {
  const [, key = "", sign, rest = ""] =
    /^((?:"[^"]*"|[^"=!<>~]|!(?!=))+)(==|!=|<=|>=|[=<>~])(.*)$/s.exec(source) ?? [];
  const path = (key.trim().match(/"[^"]*"|[^."]+/g) ?? []).map((part) =>
    part.replace(/^"|"$/g, ""),
  );
  const value = rest.trim();
  if (!sign || path.length === 0 || /^$|^[=<>~]/.test(value) || source.includes("\0")) {
    throw new InputError(
      `--where "${source}" is not KEY OP VALUE, where OP is one of = != < <= > >= ~. For example: --where protein_name=TOPOR`,
    );
  }
  const onFrames = path[0] === "frame" && path.length > 1;
  const quoted = /^(["'])(.*)\1$/s.exec(value)?.[2];
  return {
    onFrames,
    path: onFrames ? path.slice(1) : path,
    operator: sign === "==" ? "=" : (sign as Operator),
    text: quoted ?? value,
    number: quoted === undefined ? numberFrom(value) : undefined,
    ignoreCase,
  };
}

/**
 * A pattern that matches the text literally, and means the same to JavaScript and to PostgreSQL.
 */
export function literalPattern(text: string, ignoreCase: boolean): string {
  const one = (char: string): string => {
    if (/[^\w\u0080-\u{10ffff}]/u.test(char)) {
      return `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
    }
    const cases = new Set(
      [char, char.toLowerCase(), char.toUpperCase()].filter((form) => [...form].length === 1),
    );
    return ignoreCase && cases.size > 1 ? `[${[...cases].join("")}]` : char;
  };
  return [...text].map(one).join("");
}

/** The pattern that stands in for a comparison of text, where one is needed. */
export function patternOf({ operator, text, ignoreCase }: Condition): string | undefined {
  if (operator === "~") {
    return literalPattern(text, ignoreCase);
  }
  return ignoreCase && (operator === "=" || operator === "!=")
    ? `^${literalPattern(text, true)}$`
    : undefined;
}

/** true, false and null also match their JSON namesakes. */
export function isKeyword(text: string): boolean {
  return text === "true" || text === "false" || text === "null";
}

export function compare<T>(left: T, operator: Operator, right: T): boolean {
  if (operator === "<") {
    return left < right;
  }
  if (operator === "<=") {
    return left <= right;
  }
  if (operator === ">") {
    return left > right;
  }
  if (operator === ">=") {
    return left >= right;
  }
  return (left === right) === (operator === "=");
}

/** Whether any value at the path passes. Arrays stand for their items, as in SQL's JSON paths. */
export function matches(document: unknown, condition: Condition): boolean {
  let values = [document];
  for (const key of condition.path) {
    values = values
      .flat()
      .flatMap((value) => (isObject(value) && Object.hasOwn(value, key) ? [value[key]] : []));
  }
  return values.flat().some((value) => passes(value, condition));
}

function passes(value: unknown, condition: Condition): boolean {
  const { operator, text, number } = condition;
  const pattern = patternOf(condition);
  const sameText =
    typeof value === "string" &&
    (pattern === undefined ? value === text : new RegExp(pattern, "u").test(value));
  if (operator === "~") {
    return sameText;
  }
  if (operator === "=" || operator === "!=") {
    const keyword = isKeyword(text) && value === JSON.parse(text);
    return (
      (sameText || keyword || (number !== undefined && value === number)) === (operator === "=")
    );
  }
  if (number === undefined) {
    return (
      typeof value === "string" &&
      compare(Buffer.compare(Buffer.from(value), Buffer.from(text)), operator, 0)
    );
  }
  const found = numberFrom(value);
  return found !== undefined && compare(found, operator, number);
}
