// Fitting into a limited address space, which clusters set with `ulimit -v`.
import { readFileSync } from "node:fs";

const FLAG = "--disable-wasm-trap-handler";

/** In bytes, and infinite where there is none. */
export function addressSpaceLimit() {
  try {
    const limits = process.platform === "linux" ? readFileSync("/proc/self/limits", "latin1") : "";
    return Number(/^Max address space +(\d+)/m.exec(limits)?.[1] ?? Infinity);
  } catch {
    return Infinity;
  }
}

/**
 * The environment that Node has to be started with under such a limit, or undefined if this one will
 * do. By default V8 reserves 10 GiB for each WebAssembly memory, and glibc 64 MiB for each thread's
 * heap.
 */
export function limitedEnvironment() {
  const { NODE_OPTIONS = "" } = process.env;
  if (NODE_OPTIONS.includes(FLAG) || addressSpaceLimit() === Infinity) {
    return undefined;
  }
  return { MALLOC_ARENA_MAX: "2", ...process.env, NODE_OPTIONS: `${NODE_OPTIONS} ${FLAG}`.trim() };
}
