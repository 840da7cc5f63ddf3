import { InputError } from "./errors.ts";

/** Bytes a second from each minute of the day on, in order. Infinity is no limit. */
export type Timetable = readonly { from: number; rate: number }[];

/** `20M`, or a timetable such as `08:00,5M 19:00,off`. */
export function parseTimetable(text: string): Timetable {
  const wrong = (): InputError =>
    new InputError(
      `--bwlimit "${text}" is not a rate such as 500K, 20M or off, or a timetable such as "08:00,5M 19:00,off".`,
    );
  const words = text.trim().split(/\s+/);
  const slots = words.map((word) => {
    const match =
      /^(?:([01]?\d|2[0-3]):([0-5]\d),)?(?:off|(\d+(?:\.\d+)?)(?:([KMG])i?)?B?(?:\/s)?)$/i.exec(
        word,
      );
    if (!match || (match[1] === undefined && words.length > 1)) {
      throw wrong();
    }
    const [, hour = 0, minute = 0, amount = Number.POSITIVE_INFINITY, prefix = " "] = match;
    const rate = Number(amount) * 1024 ** " KMG".indexOf(prefix.toUpperCase());
    if (rate < 1024) {
      throw wrong();
    }
    return { from: Number(hour) * 60 + Number(minute), rate };
  });
  return slots.sort((a, b) => a.from - b.from);
}

/** Before the day's first slot, the last one of the day before still holds. */
export function rateAt(timetable: Timetable, moment: Date): number {
  const minute = moment.getHours() * 60 + moment.getMinutes();
  return (
    (timetable.findLast(({ from }) => from <= minute) ?? timetable.at(-1))?.rate ??
    Number.POSITIVE_INFINITY
  );
}
