// Small pieces of messages.
import { closest, distance } from "fastest-levenshtein";

export function count(amount: number, noun: string, plural = `${noun}s`): string {
  return `${String(amount).replace(/\B(?=(\d{3})+$)/g, ",")} ${amount === 1 ? noun : plural}`;
}

/** The first few items, and how many more there are. */
export function someOf(items: readonly (string | number)[], most = 8): string {
  const shown = items.slice(0, most).join(", ");
  return items.length > most ? `${shown} and ${items.length - most} more` : shown;
}

export function byteSize(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return power === 0
    ? `${Math.round(bytes)} B`
    : `${(bytes / 1024 ** power).toFixed(1)} ${" KMGT"[power]}iB`;
}

export function timeSpan(ms: number): string {
  const seconds = Math.max(0, Math.round(ms / 1000));
  if (seconds < 90) {
    return `${seconds} s`;
  }
  if (seconds < 90 * 60) {
    return `${Math.round(seconds / 60)} min`;
  }
  return seconds < 48 * 3600
    ? `${(seconds / 3600).toFixed(1)} h`
    : `${Math.round(seconds / 86400)} days`;
}

export function nearest(word: string, choices: readonly string[]): string | undefined {
  const best = choices.length > 0 ? closest(word.toLowerCase(), choices) : undefined;
  return best && distance(word.toLowerCase(), best) <= Math.max(2, best.length / 3)
    ? best
    : undefined;
}

/** A sentence to end a message about an unknown word with. */
export function suggest(word: string, choices: readonly string[]): string {
  const best = nearest(word, choices);
  return best ? `Did you mean ${best}?` : `Choose from ${choices.join(", ")}.`;
}

/** Orders runs of digits by value, and everything else by code point, so capitals come first. */
export function naturalOrder(a: string, b: string): number {
  // The common start is skipped, back to where its last run of digits begins.
  let same = 0;
  while (same < a.length && a.charCodeAt(same) === b.charCodeAt(same)) {
    same++;
  }
  while (same > 0 && isDigit(a, same - 1)) {
    same--;
  }
  for (let [i, j, isNumber] = [same, same, false]; ; isNumber = !isNumber) {
    const left = runAt(a, i, isNumber);
    const right = runAt(b, j, isNumber);
    if (isNumber && (left === "" || right === "")) {
      return left.length - right.length || textOrder(a, b);
    }
    const order = isNumber ? Number(left) - Number(right) : textOrder(left, right);
    if (order !== 0) {
      return order;
    }
    i += left.length;
    j += right.length;
  }
}

function isDigit(text: string, at: number): boolean {
  const code = text.charCodeAt(at);
  return code >= 48 && code <= 57;
}

function runAt(text: string, start: number, ofDigits: boolean): string {
  let end = start;
  while (end < text.length && isDigit(text, end) === ofDigits) {
    end++;
  }
  return text.slice(start, end);
}

export function textOrder(a: string, b: string): number {
  return a < b ? -1 : Number(a > b);
}
