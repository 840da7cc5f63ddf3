// Linux lets no process end while a FUSE server holds one of its requests. Where that can happen,
// the program runs as a child, so that whoever started it gets an exit code all the same.
import { readFileSync } from "node:fs";
import { limitedEnvironment } from "./address-space.js";

// A second more than the program allows itself after an interrupt.
const GRACE_MS = 5000;
const INTERRUPTED = 130;

export function hasFuseMount() {
  try {
    return /^\S+ \S+ fuse(blk|\.\S+)? /m.test(readFileSync("/proc/self/mounts", "latin1"));
  } catch {
    return false;
  }
}

/** Runs this script again, and ends with the exit code that the child gives or sends. */
export function supervise() {
  const child = process
    .getBuiltinModule("node:child_process")
    .spawn(process.execPath, [...process.execArgv, ...process.argv.slice(1)], {
      stdio: ["inherit", "inherit", "inherit", "ipc"],
      env: limitedEnvironment(),
    });
  const abandon = (code) => {
    child.kill("SIGKILL");
    process.exit(code);
  };
  child.on("message", abandon);
  // Signals travel as messages, so that the child can tell one Ctrl-C that reached both of us from
  // two.
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(signal, () => {
      child.send("interrupt", () => {});
      setTimeout(abandon, GRACE_MS, INTERRUPTED);
    });
  }
  child.on("exit", (code, signal) => {
    if (!signal) {
      process.exit(code);
    }
    process.removeAllListeners(signal).kill(process.pid, signal);
  });
}
