import { InputError } from "./errors.ts";
import { calendarFault } from "./time.ts";

const PROJECT = /^[\p{L}\p{N}_][\p{L}\p{N}_.+]{0,63}$/u;
const PROJECT_RULE = "a project is 1 to 64 letters, digits and underscores";
const ID = /^([^-]*)-(\d{4}-\d\d-\d\d)-(\d\d-\d\d-\d\d)-\d{4}$/;

export function checkId(id: string): string {
  const [, project, date, time] = ID.exec(id) ?? [];
  let fault: string | undefined;
  if (project === undefined) {
    fault = "the form is <PROJECT>-YYYY-MM-DD-HH-MM-SS-<NNNN>";
  } else if (!PROJECT.test(project)) {
    fault = PROJECT_RULE;
  } else {
    fault = calendarFault(`${date}-${time}`.split("-").map(Number));
  }
  if (fault) {
    throw new InputError(`${id || "An empty text"} is not a valid ID: ${fault}.`);
  }
  return id;
}

export function isProject(text: string): boolean {
  return PROJECT.test(text);
}

export function checkProject(project: string): string {
  if (!isProject(project)) {
    throw new InputError(`${project} is not a valid project: ${PROJECT_RULE}.`);
  }
  return project;
}

/** The moment in a valid ID, as YYYY-MM-DD HH:MM:SS. */
export function idTime(id: string): string {
  const [, , date, time = ""] = ID.exec(id) ?? [];
  return `${date} ${time.replaceAll("-", ":")}`;
}

export function idProject(id: string): string {
  const end = id.indexOf("-");
  return end < 0 ? id : id.slice(0, end);
}

/** Everything of an ID but its last four digits. */
export function idStem(project: string, clockTime: string): string {
  return `${project}-${clockTime.replace(/[T :]/g, "-")}-`;
}

/** Serials wrap from 9999 to 0001. */
export function withSerial(stem: string, serial: number): string {
  return stem + String(((serial - 1) % 9999) + 1).padStart(4, "0");
}
