// Starting and ending the process where the system makes that hard.
import { addressSpaceLimit, limitedEnvironment } from "framevault:build";
import { existsSync } from "node:fs";
import { isSea } from "node:sea";

/** Does not return if the process has to start anew to fit into a limited address space. */
export function fitAddressSpace(): void {
  const pages = Math.floor(addressSpaceLimit() / 16 / 2 ** 16);
  if (pages < 2 ** 16) {
    // The vendors' codecs would else reserve up to 4 GiB on each thread.
    process.getBuiltinModule("node:v8").setFlagsFromString(`--wasm-max-mem-pages=${pages}`);
  }
  const env = limitedEnvironment();
  if (!env || !process.execve) {
    return;
  }
  const args = isSea() ? process.argv.slice(2) : [...process.execArgv, ...process.argv.slice(1)];
  process.removeAllListeners("warning");
  process.execve(process.execPath, [process.execPath, ...args], env);
}

/**
 * `process.exit` waits for every thread, and one that is inside a call on a hung mount never comes
 * back.
 */
export function exitWithoutWaiting(code: number): void {
  if (process.send) {
    // The launcher ends with that code, and kills this process.
    process.send(code);
    return;
  }
  if (process.platform !== "win32" && existsSync("/bin/sh")) {
    process.removeAllListeners("warning");
    process.execve?.("/bin/sh", ["sh", "-c", `exit ${code}`], {});
  }
  process.exit(code);
}
