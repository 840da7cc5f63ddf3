// Whether a source has come to rest.

import { setTimeout as sleep } from "node:timers/promises";
import type { JobRequest } from "../journal/job.ts";
import { NotRestingError } from "../model/errors.ts";
import type { Plan } from "../model/plan.ts";
import { currentState } from "../sources/fingerprint.ts";
import { listItems } from "../sources/originals/items.ts";
import { writtenAt } from "../sources/stamp.ts";
import { timeSpan } from "../text/words.ts";

const LEAST_SETTLE_MS = 2000;
const LONGEST_SLEEP_MS = 10_000;
/** A time point counts as called off once this many pauses have passed without it. */
const PAUSES_ALLOWED = 2;

type RestRequest = Pick<JobRequest, "source" | "settleMs" | "stopped">;

export function notRested(path: string, newestMs: number, settleMs: number): NotRestingError {
  return new NotRestingError(
    `${path} was written ${timeSpan(Date.now() - newestMs)} ago, and has to rest for ${timeSpan(settleMs)}.`,
    newestMs + settleMs,
  );
}

/** A short wait is sat out. True if there was one. */
async function awaitRest(
  { source, settleMs = LEAST_SETTLE_MS }: RestRequest,
  newestMs: number,
  signal: AbortSignal,
): Promise<boolean> {
  const left = newestMs + settleMs - Date.now();
  if (left > LONGEST_SLEEP_MS) {
    throw notRested(source.path, newestMs, settleMs);
  }
  if (left > 0) {
    await sleep(left, undefined, { signal });
  }
  return left > 0;
}

/** For a source that is not to be opened while its microscope may still be writing it. */
export async function checkMayOpen(request: RestRequest, signal: AbortSignal): Promise<void> {
  if (request.settleMs === undefined) {
    return;
  }
  const { stamps } = listItems(request.source, []);
  const newestMs = stamps.values().reduce((newest, stamp) => Math.max(newest, writtenAt(stamp)), 0);
  await awaitRest(request, newestMs, signal);
}

/** Throws while the source's own metadata says that another time point is coming. */
export function checkNothingDue({ source, stopped }: RestRequest, plan: Plan): void {
  if (plan.pauseMs === undefined || stopped) {
    return;
  }
  const untilMs = currentState(source, plan).newestMs + PAUSES_ALLOWED * plan.pauseMs;
  if (untilMs > Date.now()) {
    throw new NotRestingError(
      `${source.path} has more time points due, one every ${timeSpan(plan.pauseMs)}. It counts as stopped if none comes within ${timeSpan(untilMs - Date.now())}.`,
      untilMs,
    );
  }
}

/** Throws unless the source is as it was planned, and has been left alone for long enough. */
export async function checkAtRest(
  request: RestRequest,
  plan: Plan,
  signal: AbortSignal,
): Promise<void> {
  const { source } = request;
  let state = currentState(source, plan);
  if (
    state.fingerprint === plan.fingerprint &&
    (await awaitRest(request, state.newestMs, signal))
  ) {
    state = currentState(source, plan);
  }
  if (state.fingerprint !== plan.fingerprint) {
    throw new NotRestingError(
      `${source.path} changed while it was being uploaded, so it is not committed. When the acquisition has ended, run \`framevault resume\`.`,
      Date.now() + (request.settleMs ?? LEAST_SETTLE_MS),
    );
  }
}
