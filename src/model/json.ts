export type Json = null | boolean | number | string | Json[] | JsonObject;
export interface JsonObject {
  [key: string]: Json | undefined;
}

export function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/**
 * PostgreSQL refuses U+0000 and lone surrogates, and device strings hold both. Padding goes; the
 * rest shows as U+FFFD.
 */
export function storableText(text: string): string {
  let end = text.length;
  while (text[end - 1] === "\0") {
    end--;
  }
  return text.slice(0, end).replaceAll("\0", "\ufffd").toWellFormed();
}

/** JSON text that jsonb accepts. */
export function storableJson(value: unknown): string {
  const text = JSON.stringify(value);
  if (!/\\u(?:0000|d[89a-f])/.test(text)) {
    return text;
  }
  return JSON.stringify(value, (_key, item: unknown) => {
    if (typeof item === "string") {
      return storableText(item);
    }
    if (!isObject(item)) {
      return item;
    }
    return Object.fromEntries(
      Object.entries(item).map(([key, inner]) => [storableText(key), inner]),
    );
  });
}

/** A finite number, from a number or from text that spells one. */
export function numberFrom(value: unknown): number | undefined {
  const spelled =
    typeof value === "string" && /^\s*[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?\s*$/i.test(value);
  const number = spelled ? Number(value) : value;
  return typeof number === "number" && Number.isFinite(number) ? number : undefined;
}

export function textFrom(value: unknown): string | undefined {
  return (typeof value === "string" && storableText(value)) || undefined;
}

/** JSON that survives any encoding, and keeps the lone surrogates of names that are not UTF-8. */
export function asciiJson(value: unknown): string {
  return JSON.stringify(value).replace(
    /[^ -~]/g,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
