// Canonical Huffman codes of limited length, as Deflate defines them.
export const END_OF_BLOCK: u32 = 256;
/** How often each symbol occurs, as u32. */
export const COUNTS = memory.data(288 * 4, 16);
/** The order in which a block's header lists the lengths of its code-length code. */
export const HEADER_ORDER = memory.data<u8>([
  16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15,
]);

const SORTED = memory.data(288 * 4, 16);
const WEIGHTS = memory.data(576 * 4, 16);
const PARENTS = memory.data(576 * 4, 16);
const PER_LENGTH = memory.data(16 * 4, 16);
const DIGIT_STARTS = memory.data(65 * 4, 16);
const NEXT_CODE = memory.data(16 * 4, 16);

function get(array: usize, index: usize): u32 {
  return load<u32>(array + (index << 2));
}

function set(array: usize, index: usize, value: u32): void {
  store<u32>(array + (index << 2), value);
}

export function addTo(array: usize, index: usize, amount: u32): void {
  store<u32>(array + (index << 2), load<u32>(array + (index << 2)) + amount);
}

export function countBytes(start: usize, length: usize): void {
  for (let at = start; at < start + length; at++) {
    inline.always(addTo(COUNTS, load<u8>(at), 1));
  }
}

/** Lists the symbols that occur, rarest first, as count << 9 | symbol. */
function sortSymbols(symbols: usize): usize {
  let used: usize = 0;
  let largest: u32 = 0;
  for (let symbol: usize = 0; symbol < symbols; symbol++) {
    const count = min<u32>(get(COUNTS, symbol), (1 << 22) - 1);
    largest = max(largest, count);
    if (count > 0) {
      set(SORTED, used++, (count << 9) | <u32>symbol);
    }
  }
  // A radix sort by the count, of which the sample leaves few bits. It keeps equal counts in order.
  for (let shift: u32 = 9; shift < 32 && largest >> (shift - 9) > 0; shift += 6) {
    memory.fill(DIGIT_STARTS, 0, 65 * 4);
    for (let at: usize = 0; at < used; at++) {
      addTo(DIGIT_STARTS, ((get(SORTED, at) >> shift) & 63) + 1, 1);
    }
    for (let digit: usize = 1; digit < 64; digit++) {
      addTo(DIGIT_STARTS, digit, get(DIGIT_STARTS, digit - 1));
    }
    for (let at: usize = 0; at < used; at++) {
      const digit = (get(SORTED, at) >> shift) & 63;
      set(WEIGHTS, get(DIGIT_STARTS, digit), get(SORTED, at));
      addTo(DIGIT_STARTS, digit, 1);
    }
    memory.copy(SORTED, WEIGHTS, used << 2);
  }
  return used;
}

/** Turns COUNTS, of which at least two are not zero, into one code length per symbol. */
export function chooseLengths(lengths: usize, symbols: usize, limit: u32): void {
  const leaves = sortSymbols(symbols);
  for (let leaf: usize = 0; leaf < leaves; leaf++) {
    set(WEIGHTS, leaf, get(SORTED, leaf) >> 9);
  }
  const root = leaves * 2 - 2;
  let leaf: usize = 0;
  let branch = leaves;
  for (let node = leaves; node <= root; node++) {
    let weight: u32 = 0;
    for (let side = 0; side < 2; side++) {
      const child =
        leaf < leaves && (branch === node || get(WEIGHTS, leaf) <= get(WEIGHTS, branch))
          ? leaf++
          : branch++;
      weight += get(WEIGHTS, child);
      set(PARENTS, child, <u32>node);
    }
    set(WEIGHTS, node, weight);
  }

  // From here WEIGHTS holds depths. Clamping them overfills the code space, which the loop after
  // gives back.
  memory.fill(PER_LENGTH, 0, 64);
  set(WEIGHTS, root, 0);
  let space: u32 = 0;
  for (let node = root; node-- > 0;) {
    const depth = min(get(WEIGHTS, get(PARENTS, node)) + 1, limit);
    set(WEIGHTS, node, depth);
    if (node >= leaves) {
      continue;
    }
    addTo(PER_LENGTH, depth, 1);
    space += 1 << (limit - depth);
  }
  for (; space > <u32>(1 << limit); space--) {
    let shorter = limit - 1;
    while (get(PER_LENGTH, shorter) === 0) {
      shorter--;
    }
    addTo(PER_LENGTH, limit, -1);
    addTo(PER_LENGTH, shorter, -1);
    addTo(PER_LENGTH, shorter + 1, 2);
  }

  memory.fill(lengths, 0, symbols);
  leaf = 0;
  for (let length = limit; length > 0; length--) {
    for (let left = get(PER_LENGTH, length); left > 0; left--) {
      store<u8>(lengths + (get(SORTED, leaf++) & 511), length);
    }
  }
}

function reversed(code: u32, length: u32): u32 {
  let bits = ((code & 0x5555) << 1) | ((code >> 1) & 0x5555);
  bits = ((bits & 0x3333) << 2) | ((bits >> 2) & 0x3333);
  bits = ((bits & 0x0f0f) << 4) | ((bits >> 4) & 0x0f0f);
  return (((bits & 0xff) << 8) | (bits >> 8)) >> (16 - length);
}

/**
 * Writes each symbol's code as a u32, first bit lowest. False if the lengths do not fill the code
 * space exactly.
 */
export function assignCodes(codes: usize, lengths: usize, symbols: usize): bool {
  memory.fill(PER_LENGTH, 0, 64);
  for (let symbol: usize = 0; symbol < symbols; symbol++) {
    addTo(PER_LENGTH, load<u8>(lengths + symbol), 1);
  }
  let code: u32 = 0;
  for (let length: usize = 1; length <= 15; length++) {
    set(NEXT_CODE, length, code);
    code = (code + get(PER_LENGTH, length)) << 1;
  }
  for (let symbol: usize = 0; symbol < symbols; symbol++) {
    const length = <u32>load<u8>(lengths + symbol);
    if (length === 0) {
      continue;
    }
    set(codes, symbol, reversed(get(NEXT_CODE, length), length));
    addTo(NEXT_CODE, length, 1);
  }
  return code === 1 << 16;
}
