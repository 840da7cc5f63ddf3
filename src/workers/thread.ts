// A worker thread's entry point.
import { parentPort, workerData } from "node:worker_threads";
import { codeOf, FormatError, messageOf, UnsupportedError, VaultError } from "../model/errors.ts";
import { provideCodecModules } from "./codec-modules.ts";
import type { TaskReply, TaskRequest } from "./pool.ts";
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

async function answer({ id, task, input, spare }: TaskRequest): Promise<TaskReply> {
  try {
    const result = await (tasks[task] as (input: unknown) => { bytes?: Uint8Array })(input);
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

// Tasks share this thread's memory, so one has to end before the next begins.
let previous = Promise.resolve();

parentPort?.on("message", (request: TaskRequest) => {
  previous = previous.then(async () => {
    const reply = await answer(request);
    parentPort?.postMessage(reply, reply.carrier ? [reply.carrier] : []);
  });
});

provideCodecModules(workerData);
