// TIFF's LZW. Every string is a stretch of what was already written, so the table needs only its
// address and length.

const CLEAR: u32 = 256;
const END: u32 = 257;
const LAST_CODE: u32 = 4096;

/** For each code, a u32 address and a u32 length. */
const TABLE = memory.data(4100 * 8, 16);
/** The strings of the first 256 codes, so that they need no branch of their own. */
const LITERALS = memory.data(256 + 16, 16);

function fillLiterals(): void {
  for (let byte: u32 = 0; byte < 256; byte++) {
    store<u8>(byte, byte, LITERALS);
    store<u32>(byte << 3, LITERALS + byte, TABLE);
    store<u32>(byte << 3, 1, TABLE + 4);
  }
}

// Before TIFF 6, codes were packed from the low bit on, and grew one code later.
function decodeWith(
  isOld: bool,
  out: usize,
  outLength: usize,
  input: usize,
  inputLength: usize,
): isize {
  const early: u32 = isOld ? 0 : 1;
  const end = out + outLength;
  const inputBits = (<u64>inputLength) << 3;
  let to = out;
  let next = END;
  let width: u32 = 9;
  let growsAt: u32 = 512 - early;
  let position: u64 = 0;
  while (to < end && position + width <= inputBits) {
    const from = input + <usize>(position >> 3);
    const skip = <u32>position & 7;
    const code = isOld
      ? (load<u32>(from) >> skip) & ((1 << width) - 1)
      : (bswap<u32>(load<u32>(from)) << skip) >> (32 - width);
    position += width;
    if (code - CLEAR < 2) {
      if (code === END) {
        break;
      }
      next = END;
      width = 9;
      growsAt = 512 - early;
      continue;
    }
    const source = load<u32>(code << 3, TABLE);
    let length = load<u32>(code << 3, TABLE + 4);
    if (code < next && length <= 8) {
      store<u64>(to, load<u64>(source));
    } else if (code > next) {
      return -1;
    } else {
      // The newest string ends with its own first byte, which is not written yet.
      length = min(length, <u32>(end - to));
      for (let done: u32 = 0; done < length - 1; done += 16) {
        v128.store(to + done, v128.load(source + done));
      }
      store<u8>(to + length - 1, load<u8>(source + length - 1));
    }
    if (next < LAST_CODE) {
      next++;
      store<u32>(next << 3, to, TABLE);
      store<u32>(next << 3, length + 1, TABLE + 4);
      if (next === growsAt && width < 12) {
        width++;
        growsAt = (1 << width) - early;
      }
    }
    to += length;
  }
  return min(to, end) - out;
}

/** Gives how many bytes it wrote, which are at most `outLength`, or -1 at a code that cannot be. */
export function decodeLzw(out: usize, outLength: usize, input: usize, inputLength: usize): isize {
  if (load<u32>(TABLE, 4) === 0) {
    fillLiterals();
  }
  if (inputLength > 1 && load<u8>(input) === 0 && (load<u8>(input, 1) & 1) === 1) {
    return inline.always(decodeWith(true, out, outLength, input, inputLength));
  }
  return inline.always(decodeWith(false, out, outLength, input, inputLength));
}
