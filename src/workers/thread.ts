// A worker thread's entry point.

import { parentPort, workerData } from "node:worker_threads";
import { codeOf, FormatError, messageOf, UnsupportedError, VaultError } from "../model/errors.ts";
import { provideCodecModules } from "./codec-modules.ts";
import type { TaskReply, TaskRequest } from "./pool.ts";
import { withFileRead } from "./read-ahead.ts";
import type { Inspection } from "./tasks.ts";
import { tasks } from "./tasks.ts";

/**
 * A message keeps no classes, and the caller must not take a variant that we do not read for
 * damage.
 */
function classOf(error: unknown): NonNullable<TaskReply["error"]>["kind"] {
  if (error instanceof UnsupportedError) {
    return "unsupported";
  }
  if (error instanceof VaultError) {
    return "failed";
  }
  return error instanceof FormatError ? "format" : "other";
}

async function answer(
  { id, task, input, spare }: TaskRequest,
  release: () => void,
): Promise<TaskReply> {
  try {
    const result = await (
      tasks[task] as (input: unknown, release: () => void) => { bytes?: Uint8Array }
    )(input, release);
    if (!result.bytes) {
      return { id, result, carrier: spare };
    }
    // The bytes lie in memory that this thread uses again, so they travel in a buffer that can
    // change owner.
    const { length } = result.bytes;
    const carrier =
      spare && spare.byteLength >= length
        ? spare
        : (Buffer.allocUnsafeSlow(length + (length >> 3)).buffer as ArrayBuffer);
    new Uint8Array(carrier).set(result.bytes);
    return { id, result: { ...result, bytes: undefined }, carrier, length };
  } catch (error) {
    return {
      id,
      error: { message: messageOf(error), code: codeOf(error), kind: classOf(error) },
      carrier: spare,
    };
  }
}

// Tasks share this thread's memory, so the next begins only when one has ended or released it.
let previous = Promise.resolve();

function inTurn(request: TaskRequest): Promise<void> {
  previous = previous.then(
    () =>
      new Promise<void>((release) => {
        void answer(request, release).then((reply) => {
          parentPort?.postMessage(reply, reply.carrier ? [reply.carrier] : []);
          release();
        });
      }),
  );
  return previous;
}

parentPort?.on("message", (request: TaskRequest) => {
  void (request.task === "inspect"
    ? withFileRead(request.input as Inspection, (input) => inTurn({ ...request, input }))
    : inTurn(request));
});

provideCodecModules(workerData);
