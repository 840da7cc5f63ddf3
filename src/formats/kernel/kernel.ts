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
  crcBlock(): number;
  beginCrc(crc: number): void;
  foldCrc(start: number, length: number): void;
  finishCrc(): void;
  decodeLzw(out: number, outLength: number, input: number, inputLength: number): number;
  addUpRows(start: number, length: number, stride: number, step: number, size: number): void;
  halveRow(out: number, upper: number, lower: number, stride: number, wide: boolean): void;
}

const PAGE = 65536;
const GAP = 128;
export const BAND_BYTES = 2 ** 18;
// More than the kernel's own tables take.
const FIRST_PAGES = 16;
const LEAST_RESERVED_PAGES = 1024;
const MOST_PAGES = 65536;

const compiled = new WebAssembly.Module(binary);
/** An instance of the kernel, with a memory of its own that is made when it is first needed. */
class Workspace {
  /** Usable after a call of `layOut`. */
  kernel!: Kernel;
  #memory: WebAssembly.Memory | undefined;
  #reservedPages = 0;

  /**
   * A memory reserves address space up to its maximum, and clusters limit that. So the maximum stays
   * near what is needed, and a larger frame gets a new instance.
   */
  #instantiate(pages: number): WebAssembly.Memory {
    const maximum = Math.min(MOST_PAGES, Math.max(LEAST_RESERVED_PAGES, Math.ceil(1.25 * pages)));
    try {
      const memory = new WebAssembly.Memory({ initial: pages, maximum });
      this.kernel = new WebAssembly.Instance(compiled, { env: { memory } })
        .exports as unknown as Kernel;
      this.#reservedPages = maximum;
      return memory;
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
   * Lays buffers of these sizes out in the memory, apart enough for the kernel's loops to overshoot.
   * What an earlier call laid out is lost.
   */
  layOut<Name extends string>(
    sizes: Record<Name, number>,
  ): Record<Name, number> & { heap: Buffer; kernel: Kernel } {
    const addresses = {} as Record<Name, number>;
    this.#memory ??= this.#instantiate(FIRST_PAGES);
    let next = this.kernel.heapBase() + BAND_BYTES;
    for (const name of Object.keys(sizes) as Name[]) {
      addresses[name] = Math.ceil(next / GAP + 1) * GAP;
      next = addresses[name] + sizes[name];
    }
    const pages = Math.ceil((next + GAP) / PAGE);
    if (pages > this.#reservedPages) {
      this.#memory = this.#instantiate(pages);
    }
    const lacking = pages - this.#memory.buffer.byteLength / PAGE;
    if (lacking > 0) {
      this.#memory.grow(lacking);
    }
    return Object.assign(addresses, {
      heap: Buffer.from(this.#memory.buffer),
      kernel: this.kernel,
    });
  }

  /** Undefined until the first layout. */
  get buffer(): ArrayBuffer | undefined {
    return this.#memory?.buffer;
  }
}

/** For the frame that is being encoded or decoded. */
export const frameSpace = new Workspace();
/** For work on the way into or out of that frame, whose layout has to stay. */
export const sideSpace = new Workspace();

/** Room that no layout uses, if these pixels lie in the frame's memory too. */
export function bandBeside(pixels: Buffer): Buffer | undefined {
  return pixels.buffer === frameSpace.buffer
    ? Buffer.from(pixels.buffer, frameSpace.kernel.heapBase(), BAND_BYTES)
    : undefined;
}
