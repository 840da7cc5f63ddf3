import binary from "./kernel.wasm";

/** The kernel's exports. Arguments are addresses in its memory and counts; assembly/ documents each function. */
interface Kernel {
  memory: WebAssembly.Memory;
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
  unfilterRows(pixels: number, lines: number, rows: number, stride: number, step: number, wide: boolean): number;
  repeatShare(start: number, length: number): number;
  deflateLiterals(out: number, start: number, length: number, line: number, last: boolean): number;
  beginLane(lane: number, input: number, inputLength: number, output: number, outputLength: number): number;
  runLanes(): void;
  finishLane(lane: number, last: boolean): number;
}

export const kernel = new WebAssembly.Instance(new WebAssembly.Module(binary)).exports as unknown as Kernel;

const PAGE = 65536;
const GAP = 128;

/**
 * Lays buffers of these sizes out in the kernel's memory, apart enough for its loops to overshoot. Memory keeps its
 * contents, but views from an earlier call may be dead.
 */
export function layOut<Name extends string>(sizes: Record<Name, number>): Record<Name, number> & { heap: Buffer } {
  const addresses = {} as Record<Name, number>;
  let next = kernel.heapBase();
  for (const name of Object.keys(sizes) as Name[]) {
    addresses[name] = Math.ceil(next / GAP + 1) * GAP;
    next = addresses[name] + sizes[name];
  }
  const lacking = next + GAP - kernel.memory.buffer.byteLength;
  if (lacking > 0) kernel.memory.grow(Math.ceil(lacking / PAGE));
  return { ...addresses, heap: Buffer.from(kernel.memory.buffer) };
}
