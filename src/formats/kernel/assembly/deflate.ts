// Deflate with Huffman codes and no matches. Camera noise leaves nothing to match, so this is as
// small as zlib.
import {
  addTo,
  assignCodes,
  COUNTS,
  chooseLengths,
  countBytes,
  END_OF_BLOCK,
  HEADER_ORDER,
} from "./huffman";

// Two codes and their length fit an entry of PAIRS. Four, and seven waiting bits, fit one 64-bit
// store.
const LONGEST_CODE: u32 = 13;
const SYMBOLS: usize = 257;
// Two unused distance codes follow the literals' lengths, as in zlib's output; some decoders insist
// on them.
const LISTED: usize = SYMBOLS + 2;
const SAMPLE_FROM: usize = 32768;
// Below this many bytes, filling PAIRS takes longer than it saves.
const PAIRS_FROM: usize = 49152;

const LENGTHS = memory.data(288, 16);
const CODES = memory.data(288 * 4, 16);
const HEADER_LENGTHS = memory.data(32, 16);
const HEADER_CODES = memory.data(32 * 4, 16);
const TOKENS = memory.data(288 * 2, 16);

/** For each two bytes, their codes joined and shifted left by 6, over their length. */
const PAIRS = memory.data(65536 * 4, 16);
const AS_FIRST = memory.data(256 * 4, 16);
const ROOM_AFTER = memory.data(256 * 4, 16);

let cursor: usize = 0;
let waiting: u64 = 0;
let waitingBits: u32 = 0;

function put(value: u32, length: u32): void {
  waiting |= (<u64>value) << waitingBits;
  waitingBits += length;
  store<u64>(cursor, waiting);
  cursor += waitingBits >> 3;
  waiting >>= waitingBits & 56;
  waitingBits &= 7;
}

function putSymbol(codes: usize, lengths: usize, symbol: usize): void {
  put(load<u32>(codes + (symbol << 2)), load<u8>(lengths + symbol));
}

function countLiterals(start: usize, length: usize): void {
  memory.fill(COUNTS, 0, SYMBOLS * 4);
  if (length < SAMPLE_FROM) {
    countBytes(start, length);
  } else {
    for (let at: usize = 0; at + 64 <= length; at += 706) {
      countBytes(start + at, 64);
    }
    // A byte that the sample missed still needs a code.
    for (let at = COUNTS; at < COUNTS + 1024; at += 4) {
      store<u32>(at, load<u32>(at) * 2 + 1);
    }
  }
  addTo(COUNTS, END_OF_BLOCK, 1);
}

/** Run-length codes LENGTHS into TOKENS (symbol | extra << 8), and counts the symbols. */
function tokenise(): usize {
  memory.fill(COUNTS, 0, 19 * 4);
  let tokens: usize = 0;
  for (let at: usize = 0; at < LISTED; tokens++) {
    const length = <u32>load<u8>(LENGTHS + at);
    let run: u32 = 1;
    while (at + run < LISTED && run < 138 && load<u8>(LENGTHS + at + run) === length) {
      run++;
    }
    let token = length;
    if (length === 0 && run >= 11) {
      token = 18 | ((run - 11) << 8);
    } else if (length === 0 && run >= 3) {
      token = 17 | ((run - 3) << 8);
    } else if (run >= 3 && at > 0 && load<u8>(LENGTHS + at - 1) === length) {
      run = min<u32>(run, 6);
      token = 16 | ((run - 3) << 8);
    } else {
      run = 1;
    }
    store<u16>(TOKENS + (tokens << 1), token);
    addTo(COUNTS, token & 255, 1);
    at += run;
  }
  return tokens;
}

function putHeader(): void {
  store<u16>(LENGTHS + SYMBOLS, 0x0101);
  const tokens = tokenise();
  chooseLengths(HEADER_LENGTHS, 19, 7);
  assignCodes(HEADER_CODES, HEADER_LENGTHS, 19);
  put(0b100, 3);
  put(0, 5);
  put(1, 5);
  put(19 - 4, 4);
  for (let i: usize = 0; i < 19; i++) {
    put(load<u8>(HEADER_LENGTHS + load<u8>(HEADER_ORDER + i)), 3);
  }
  for (let i: usize = 0; i < tokens; i++) {
    const token = <u32>load<u16>(TOKENS + (i << 1));
    const symbol = token & 255;
    putSymbol(HEADER_CODES, HEADER_LENGTHS, symbol);
    if (symbol >= 16) {
      put(token >> 8, symbol === 16 ? 2 : symbol === 17 ? 3 : 7);
    }
  }
}

function putLiterals(start: usize, end: usize): void {
  let out = cursor;
  let bits = waiting;
  let count = waitingBits;
  let at = start;
  for (; at + 4 <= end; at += 4) {
    const a = <usize>load<u8>(at);
    const b = <usize>load<u8>(at, 1);
    const c = <usize>load<u8>(at, 2);
    const d = <usize>load<u8>(at, 3);
    const lengthA = <u32>load<u8>(a, LENGTHS);
    const lengthC = <u32>load<u8>(c, LENGTHS);
    const front = load<u32>(a << 2, CODES) | (load<u32>(b << 2, CODES) << lengthA);
    const back = load<u32>(c << 2, CODES) | (load<u32>(d << 2, CODES) << lengthC);
    bits |= (<u64>front) << count;
    count += lengthA + load<u8>(b, LENGTHS);
    bits |= (<u64>back) << count;
    count += lengthC + load<u8>(d, LENGTHS);
    store<u64>(out, bits);
    out += count >> 3;
    bits >>= count & 56;
    count &= 7;
  }
  cursor = out;
  waiting = bits;
  waitingBits = count;
  for (; at < end; at++) {
    putSymbol(CODES, LENGTHS, load<u8>(at));
  }
}

function fillPairs(): void {
  for (let byte: usize = 0; byte < 256; byte++) {
    const length = <u32>load<u8>(byte, LENGTHS);
    store<u32>(byte << 2, (load<u32>(byte << 2, CODES) << 6) | length, AS_FIRST);
    store<u32>(byte << 2, 64 << length, ROOM_AFTER);
  }
  for (let at: usize = 0; at < 1024; at += 64) {
    const row = at + PAIRS;
    for (let second: usize = 0; second < 256; second++) {
      const code = v128.load32_splat(second << 2, CODES);
      const length = i32x4.splat(load<u8>(second, LENGTHS));
      const to = row + (second << 10);
      v128.store(to, inline.always(joined(at, code, length)));
      v128.store(to, inline.always(joined(at + 16, code, length)), 16);
      v128.store(to, inline.always(joined(at + 32, code, length)), 32);
      v128.store(to, inline.always(joined(at + 48, code, length)), 48);
    }
  }
}

function joined(first: usize, code: v128, length: v128): v128 {
  return i32x4.add(
    i32x4.add(v128.load(first, AS_FIRST), length),
    i32x4.mul(v128.load(first, ROOM_AFTER), code),
  );
}

// A line starts with its filter byte, so in 16-bit data each pair ends in a high byte. Those have
// few values, which keeps the entries that are used close together.
function putPairs(start: usize, end: usize): void {
  let out = cursor;
  let bits = waiting;
  let count = <u64>waitingBits;
  let at = start;
  for (; at + 8 <= end; at += 8) {
    const a = load<u32>((<usize>load<u16>(at)) << 2, PAIRS);
    const b = load<u32>((<usize>load<u16>(at, 2)) << 2, PAIRS);
    const c = load<u32>((<usize>load<u16>(at, 4)) << 2, PAIRS);
    const d = load<u32>((<usize>load<u16>(at, 6)) << 2, PAIRS);
    // A shift looks only at the low six bits, which are the length.
    const front = <u64>(a >> 6) | ((<u64>(b >> 6)) << a);
    const back = <u64>(c >> 6) | ((<u64>(d >> 6)) << c);
    const frontBits = <u64>((a + b) & 63);
    const backBits = <u64>((c + d) & 63);
    if (frontBits + backBits <= 56) {
      bits |= (front | (back << frontBits)) << count;
      count += frontBits + backBits;
    } else {
      bits |= front << count;
      count += frontBits;
      store<u64>(out, bits);
      out += <usize>(count >> 3);
      bits = (bits >> (count & 56)) | (back << (count & 7));
      count = (count & 7) + backBits;
    }
    store<u64>(out, bits);
    out += <usize>(count >> 3);
    bits >>= count & 56;
    count &= 7;
  }
  cursor = out;
  waiting = bits;
  waitingBits = <u32>count;
  for (; at < end; at++) {
    putSymbol(CODES, LENGTHS, load<u8>(at));
  }
}

/**
 * Writes one block, then an empty stored one that brings the stream to a byte boundary. Returns the
 * bytes written, which are at most twice `length` and 512.
 */
export function deflateLiterals(
  out: usize,
  start: usize,
  length: usize,
  line: usize,
  last: bool,
): usize {
  countLiterals(start, length);
  chooseLengths(LENGTHS, SYMBOLS, LONGEST_CODE);
  assignCodes(CODES, LENGTHS, SYMBOLS);
  cursor = out;
  waiting = 0;
  waitingBits = 0;
  putHeader();
  if (length < PAIRS_FROM || line < 128) {
    putLiterals(start, start + length);
  } else {
    fillPairs();
    for (let at = start; at < start + length; at += line) {
      putPairs(at, at + line);
    }
  }
  putSymbol(CODES, LENGTHS, END_OF_BLOCK);
  put(last ? 1 : 0, 3);
  put(0, (8 - waitingBits) & 7);
  put(0xffff0000, 32);
  return cursor - out;
}

/**
 * The share of sampled offsets where eight bytes repeat the eight before: how much matches could
 * save.
 */
export function repeatShare(start: usize, length: usize): f32 {
  let probes: u32 = 0;
  let repeats: u32 = 0;
  for (let at = start; at + 16 <= start + length; at += 61) {
    probes++;
    repeats += <u32>(load<u64>(at) === load<u64>(at, 8));
  }
  return probes === 0 ? 0 : <f32>repeats / <f32>probes;
}
