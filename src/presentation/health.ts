import type { REPORT_DEFAULTS } from "../model/health.ts";
import { count, timeSpan } from "../text/words.ts";

/** Each of the report's concerns, with its title and the command that settles it. */
export function describeConcerns({ copies, olderThanMs }: typeof REPORT_DEFAULTS) {
  return [
    ["damaged", "Damaged", "verify --repair"],
    ["too_few_copies", `Fewer than ${count(copies, "copy", "copies")}`, "replicate"],
    ["without_originals", "Without originals", "upload"],
    ["overdue", `Not checked in ${timeSpan(olderThanMs)}`, "verify"],
  ] as const;
}
