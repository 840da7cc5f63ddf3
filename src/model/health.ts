/** What the report asks of an archive, unless it is told otherwise. */
export const REPORT_DEFAULTS = { copies: 2, olderThanMs: 30 * 24 * 3600 * 1000 };
