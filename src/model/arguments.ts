// Values that a flag or a request's parameter gives as text. `name` begins the message.

import { InputError } from "./errors.ts";

export function parseInteger(given: string, name: string, least: number, most: number): number {
  if (!/^\d+$/.test(given) || Number(given) < least || Number(given) > most) {
    throw new InputError(
      `${name} takes a whole number from ${least} to ${most}, and not "${given}".`,
    );
  }
  return Number(given);
}

/** One of a few words, in any case. */
export function parseChoice<Word extends string>(
  given: string,
  name: string,
  words: readonly Word[],
): Word {
  const word = words.find((known) => known === given.toLowerCase());
  if (!word) {
    throw new InputError(`${name} takes ${words.join(", ")}, and not "${given}".`);
  }
  return word;
}
