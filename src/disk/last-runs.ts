// How the last ingest of each tree on this PC ended, so that a report notices a job that fails or
// has stopped.
import { mkdir, readdir, readFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import * as v from "valibot";
import type { Vault } from "../archive/vault.ts";
import { causeOf } from "../model/errors.ts";
import type { Failure } from "../model/failure.ts";
import { pathKey } from "../model/source-record.ts";
import { sha256 } from "../system/checksum.ts";
import { ifAbsent, writeWhole } from "../system/durable.ts";
import { textOrder } from "../text/words.ts";

const DAY_MS = 24 * 3600 * 1000;
/** A tree that was ingested on this many days is expected to be again. */
const DAYS_OF_A_HABIT = 3;
const STOPPED_AFTER_MS = 3 * DAY_MS;
const FORGOTTEN_AFTER_MS = 30 * DAY_MS;

const RECORD = v.object({
  root: v.string(),
  at: v.string(),
  days: v.number(),
  error: v.nullable(v.string()),
});
type RunRecord = v.InferOutput<typeof RECORD>;

export interface LastIngest {
  root: string;
  at: string;
  status: "ok" | "failed" | "stopped";
  error: string | null;
}

export function treeName(root: string): string {
  return sha256(pathKey(root)).slice(0, 16);
}

async function readRun(file: string): Promise<RunRecord | undefined> {
  try {
    return v.parse(RECORD, JSON.parse(await readFile(file, "utf8")));
  } catch {
    return undefined;
  }
}

/** With `onlyIfKnown`, a path that was never ingested leaves no record, since it may be a typing error. */
export async function recordRun(
  { home, warn }: Pick<Vault, "home" | "warn">,
  root: string,
  error: Failure | undefined,
  onlyIfKnown = false,
): Promise<void> {
  const file = join(home, "ingests", `${treeName(root)}.json`);
  const before = await readRun(file);
  if (onlyIfKnown && !before) {
    return;
  }
  const at = new Date().toISOString();
  const days = (before?.days ?? 0) + Number(before?.at.slice(0, 10) !== at.slice(0, 10));
  const record: RunRecord = { root, at, days, error: error?.message ?? null };
  try {
    await mkdir(dirname(file), { recursive: true });
    await writeWhole(file, [Buffer.from(JSON.stringify(record))]);
  } catch (cause) {
    warn(
      `Cannot write ${file}, so \`framevault report\` does not hear of this run: ${causeOf(cause)}.`,
    );
  }
}

export async function lastRuns(home: string): Promise<LastIngest[]> {
  const runs: LastIngest[] = [];
  for (const name of (await readdir(join(home, "ingests")).catch(ifAbsent)) ?? []) {
    const record = name.endsWith(".json") ? await readRun(join(home, "ingests", name)) : undefined;
    const ageMs = Date.now() - Date.parse(record?.at ?? "");
    if (record && ageMs < FORGOTTEN_AFTER_MS) {
      const { root, at, days, error } = record;
      const hasStopped = days >= DAYS_OF_A_HABIT && ageMs > STOPPED_AFTER_MS;
      runs.push({ root, at, status: error ? "failed" : hasStopped ? "stopped" : "ok", error });
    }
  }
  return runs.sort((a, b) => textOrder(a.root, b.root));
}
