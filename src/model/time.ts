import { InputError } from "./errors.ts";

export const MONTHS =
  "January February March April May June July August September October November December".split(
    " ",
  );

/** Why these numbers are no moment of the calendar, or undefined if they are one. */
export function calendarFault([
  year = 0,
  month = 0,
  day = 0,
  hour = 0,
  minute = 0,
  second = 0,
]: number[]): string | undefined {
  if (year < 1) {
    return "there is no year 0";
  }
  if (month < 1 || month > 12) {
    return `there is no month ${month}`;
  }
  const days = new Date(Date.UTC(2000 + (year % 400), month, 0)).getUTCDate();
  if (day < 1 || day > days) {
    return `${MONTHS[month - 1]} ${year} has no day ${day}`;
  }
  if (hour > 23) {
    return `there is no hour ${hour}`;
  }
  if (minute > 59) {
    return `there is no minute ${minute}`;
  }
  return second > 59 ? `there is no second ${second}` : undefined;
}

export function checkDate(text: string, flag: string): string {
  const fault = /^\d{4}-\d\d-\d\d$/.test(text)
    ? calendarFault(text.split("-").map(Number))
    : "write it as YYYY-MM-DD";
  if (fault) {
    throw new InputError(`${flag} ${text} is not a date: ${fault}.`);
  }
  return text;
}

/**
 * The clock time in an instrument's timestamp, as YYYY-MM-DDTHH:MM:SS. Any time zone is left off,
 * as in IDs.
 */
export function clockTime(stamp: unknown): string | undefined {
  const match = /^\s*(\d{4})[-:/]?(\d\d)[-:/]?(\d\d)[T ](\d\d):(\d\d):(\d\d)/.exec(
    typeof stamp === "string" ? stamp : "",
  );
  if (!match || calendarFault(match.slice(1).map(Number))) {
    return undefined;
  }
  return `${match.slice(1, 4).join("-")}T${match.slice(4).join(":")}`;
}

export function localClockTime(ms: number): string {
  return new Date(ms - new Date(ms).getTimezoneOffset() * 60_000).toISOString().slice(0, 19);
}

const DURATION_MS: Readonly<Record<string, number>> = {
  ms: 1,
  s: 1e3,
  m: 6e4,
  min: 6e4,
  h: 36e5,
  d: 864e5,
  w: 6048e5,
};

/** Milliseconds, from text such as 30d or 1h30m. */
export function parseDuration(text: string, flag: string): number {
  if (text === "0") {
    return 0;
  }
  const parts = [...text.toLowerCase().matchAll(/(\d+(?:\.\d+)?) ?(ms|min|[smhdw])/gy)];
  if (parts.length === 0 || parts.map(([part]) => part).join("").length !== text.length) {
    throw new InputError(
      `${flag} ${text} is not a length of time. Give a number and a unit, as in 90s, 45m, 2h or 30d.`,
    );
  }
  return parts.reduce(
    (sum, [, amount, unit = ""]) => sum + Number(amount) * (DURATION_MS[unit] ?? 0),
    0,
  );
}
