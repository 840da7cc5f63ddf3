let scratch = Buffer.allocUnsafeSlow(0);

/**
 * Memory that is good until this thread asks again. Fresh memory would cost a page fault per page.
 */
export function scratchOf(size: number): Buffer {
  if (scratch.length < size) {
    scratch = Buffer.allocUnsafeSlow(size + (size >> 3));
  }
  return scratch.subarray(0, size);
}
