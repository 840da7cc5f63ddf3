// The image kernel, in AssemblyScript. It allocates nothing: the caller lays buffers out above
// heapBase(), and leaves 64 spare bytes on both sides of each, because vector loops overshoot.
export { adler32 } from "./adler";
export { beginCrc, crcBlock, finishCrc, foldCrc } from "./crc";
export { deflateLiterals, repeatShare } from "./deflate";
export { chooseFilter, filterRows, swapBytes, unfilterRows } from "./filters";
export { beginLane, finishLane, runLanes } from "./inflate";
export { decodeLzw } from "./lzw";
export { addUpRows, gatherWords, halveRow } from "./samples";

export function heapBase(): usize {
  return __heap_base;
}
