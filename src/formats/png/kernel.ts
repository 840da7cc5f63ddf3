import { messageOf, VaultError } from "../../model/errors.ts";
import binary from "./kernel.wasm";

/**
 * The kernel's exports. Arguments are addresses in its memory and counts; assembly/ documents each
 * function.
 */
interface Kernel {
  heapBase(): number;
  adler32(seed: number, start: number, length: number): number;
  chooseFilter(scratch: number, pixels: number, rows: number, stride: number, step: number): number;
  filterRows(
    filter: number,
    out: number,
    pixels: number,
    rows: number,
    stride: number,
    step: number,
    wide: boolean,
  ): void;
  unfilterRows(
    pixels: number,
    lines: number,
    rows: number,
    stride: number,
    step: number,
    wide: boolean,
  ): number;
  repeatShare(start: number, length: number): number;
  deflateLiterals(out: number, start: number, length: number, line: number, last: boolean): number;
  beginLane(
    lane: number,
    input: number,
    inputLength: number,
    output: number,
    outputLength: number,
  ): number;
  runLanes(): void;
  gatherWords(out: number, start: number, count: number, step: number): void;
  finishLane(lane: number, last: boolean): number;
}

const PAGE = 65536;
const GAP = 128;
export const BAND_BYTES = 2 ** 18;
// More than the kernel's own tables take.
const FIRST_PAGES = 16;
const LEAST_RESERVED_PAGES = 1024;
const MOST_PAGES = 65536;

const compiled = new WebAssembly.Module(binary);
let memory: WebAssembly.Memory | undefined;
let reservedPages = 0;

/** Usable after a call of `layOut`. */
export let kernel: Kernel;

/**
 * A memory reserves address space up to its maximum, and clusters limit that. So the maximum stays
 * near what is needed, and a larger frame gets a new instance.
 */
function instantiate(pages: number): WebAssembly.Memory {
  const maximum = Math.min(MOST_PAGES, Math.max(LEAST_RESERVED_PAGES, Math.ceil(1.25 * pages)));
  try {
    const fresh = new WebAssembly.Memory({ initial: pages, maximum });
    kernel = new WebAssembly.Instance(compiled, { env: { memory: fresh } })
      .exports as unknown as Kernel;
    reservedPages = maximum;
    return fresh;
  } catch (cause) {
    const advice =
      "Under `ulimit -v`, raise the limit or start Node with --disable-wasm-trap-handler";
    throw new VaultError(
      `There is no memory for the image kernel (${messageOf(cause)}). ${advice}.`,
      { cause },
    );
  }
}

/**
 * Lays buffers of these sizes out in the kernel's memory, apart enough for its loops to overshoot.
 * What an earlier call laid out is lost.
 */
export function layOut<Name extends string>(
  sizes: Record<Name, number>,
): Record<Name, number> & { heap: Buffer } {
  const addresses = {} as Record<Name, number>;
  memory ??= instantiate(FIRST_PAGES);
  let next = kernel.heapBase() + BAND_BYTES;
  for (const name of Object.keys(sizes) as Name[]) {
    addresses[name] = Math.ceil(next / GAP + 1) * GAP;
    next = addresses[name] + sizes[name];
  }
  const pages = Math.ceil((next + GAP) / PAGE);
  if (pages > reservedPages) {
    memory = instantiate(pages);
  }
  const lacking = pages - memory.buffer.byteLength / PAGE;
  if (lacking > 0) {
    memory.grow(lacking);
  }
  return { ...addresses, heap: Buffer.from(memory.buffer) };
}

/** Room that no layout uses, if these pixels lie in the kernel's memory too. */
export function bandBeside(pixels: Buffer): Buffer | undefined {
  return memory && pixels.buffer === memory.buffer
    ? Buffer.from(memory.buffer, kernel.heapBase(), BAND_BYTES)
    : undefined;
}
