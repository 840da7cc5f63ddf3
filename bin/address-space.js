import { readFileSync } from "node:fs";

const FLAG = "--disable-wasm-trap-handler";

/**
 * The environment that Node has to be started with under `ulimit -v`, or undefined if this one will
 * do. By default V8 reserves 10 GiB for each WebAssembly memory, and glibc 64 MiB for each thread's
 * heap.
 */
export function limitedEnvironment() {
  const { NODE_OPTIONS = "" } = process.env;
  if (process.platform !== "linux" || NODE_OPTIONS.includes(FLAG)) {
    return undefined;
  }
  try {
    if (!/^Max address space +\d/m.test(readFileSync("/proc/self/limits", "latin1"))) {
      return undefined;
    }
  } catch {
    return undefined;
  }
  return { MALLOC_ARENA_MAX: "2", ...process.env, NODE_OPTIONS: `${NODE_OPTIONS} ${FLAG}`.trim() };
}
