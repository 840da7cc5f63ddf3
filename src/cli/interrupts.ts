import { EXIT_CODES } from "./command.ts";
import { exitWithoutWaiting } from "./process.ts";

const GRACE_MS = 4000;

/**
 * The first Ctrl-C or SIGTERM aborts the signal and allows a few seconds to wind down. The second
 * ends the process.
 */
export function listenForInterrupts(onOverdue: () => void): AbortSignal {
  const controller = new AbortController();
  const leave = (): void => {
    onOverdue();
    exitWithoutWaiting(EXIT_CODES.interrupted);
  };
  const interrupt = (): void => {
    if (controller.signal.aborted) {
      leave();
    }
    controller.abort();
    setTimeout(leave, GRACE_MS);
  };
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(signal, interrupt);
  }
  return controller.signal;
}
