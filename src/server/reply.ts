// What a route gets, and what it gives.

import { parseChoice, parseInteger } from "../model/arguments.ts";
import { InputError } from "../model/errors.ts";
import { percentEscaped } from "../system/raw-names.ts";

/** A body that is made as it is sent. A buffer may be used again once `write` resolves. */
export interface Stream {
  length: number;
  send(write: (bytes: Buffer) => Promise<void>): Promise<void>;
}

export interface Reply {
  type: string;
  body: Buffer | string | Stream;
  status?: number;
  headers?: Record<string, string>;
}

export class HttpError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export const BINARY = "application/octet-stream";

export function json(value: unknown, status?: number): Reply {
  return { type: "application/json; charset=utf-8", body: JSON.stringify(value), status };
}

/** The plain name is for clients that do not know the encoded one. */
export function attachment(name: string, type: string, body: Stream): Reply {
  const plain = name.replace(/[^\w .-]/g, "_");
  const encoded = encodeURIComponent(percentEscaped(name)).replace(
    /['()*]/g,
    (char) => `%${char.charCodeAt(0).toString(16)}`,
  );
  return {
    type,
    body,
    headers: {
      "Content-Disposition": `attachment; filename="${plain}"; filename*=UTF-8''${encoded}`,
    },
  };
}

/** A request's query. A parameter that is wrong is an InputError, which is answered with 400. */
export class QueryParameters {
  readonly #query: URLSearchParams;

  constructor(query: URLSearchParams) {
    this.#query = query;
  }

  optional(name: string): string | undefined {
    const [value, another] = this.#query.getAll(name);
    if (another !== undefined) {
      throw new InputError(`The parameter ${name} is given twice.`);
    }
    if (value?.includes("\0")) {
      throw new InputError(`The parameter ${name} holds a NUL.`);
    }
    return value;
  }

  text(name: string): string {
    const value = this.optional(name);
    if (!value) {
      throw new InputError(`The parameter ${name} is needed.`);
    }
    return value;
  }

  integer(name: string, least: number, most: number, fallback: number): number {
    const value = this.optional(name) ?? String(fallback);
    return parseInteger(value, `The parameter ${name}`, least, most);
  }

  flag(name: string): boolean {
    return this.integer(name, 0, 1, 0) === 1;
  }

  /** The first word is the default. */
  choice<const Word extends string>(name: string, words: readonly [Word, ...Word[]]): Word {
    const value = this.optional(name)?.toLowerCase() ?? words[0];
    return parseChoice(value, `The parameter ${name}`, words);
  }
}
