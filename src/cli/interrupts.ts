import { EXIT_CODES } from "./command.ts";
import { exitWithoutWaiting } from "./process.ts";

const GRACE_MS = 4000;

/**
 * The first Ctrl-C or SIGTERM aborts the signal and allows a few seconds to wind down. The second
 * ends the process.
 */
export function listenForInterrupts(onOverdue: () => void): AbortSignal {
  const controller = new AbortController();
  // One Ctrl-C reaches this process and its launcher, which passes it on. Each way is counted
  // apart.
  const heard = { direct: 0, forwarded: 0 };
  const leave = (): void => {
    onOverdue();
    exitWithoutWaiting(EXIT_CODES.interrupted);
  };
  const interrupt = (way: keyof typeof heard): void => {
    if (++heard[way] > 1) {
      leave();
    }
    if (controller.signal.aborted) {
      return;
    }
    controller.abort();
    setTimeout(leave, GRACE_MS);
  };
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(signal, () => interrupt("direct"));
  }
  if (process.channel) {
    process.on("message", (message) => message === "interrupt" && interrupt("forwarded"));
    // The launcher was killed, and whoever did that meant us.
    process.on("disconnect", () => process.kill(process.pid, "SIGKILL"));
    process.channel.unref();
  }
  return controller.signal;
}
