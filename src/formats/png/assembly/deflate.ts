// Deflate with Huffman codes and no matches. Camera noise leaves nothing to match, so this is as small as zlib.
import { addTo, assignCodes, COUNTS, chooseLengths, countBytes, END_OF_BLOCK, HEADER_ORDER } from "./huffman";

// Four codes and seven waiting bits fit one 64-bit store.
const LONGEST_CODE: u32 = 14;
const SYMBOLS: usize = 257;
// Two unused distance codes follow the literals' lengths, as in zlib's output; some decoders insist on them.
const LISTED: usize = SYMBOLS + 2;
const SAMPLE_FROM: usize = 32768;

const LENGTHS = memory.data(288, 16);
const CODES = memory.data(288 * 4, 16);
const HEADER_LENGTHS = memory.data(32, 16);
const HEADER_CODES = memory.data(32 * 4, 16);
const TOKENS = memory.data(288 * 2, 16);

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
  if (length < SAMPLE_FROM) countBytes(start, length);
  else {
    for (let at: usize = 0; at + 64 <= length; at += 706) countBytes(start + at, 64);
    // A byte that the sample missed still needs a code.
    for (let at = COUNTS; at < COUNTS + 1024; at += 4) store<u32>(at, load<u32>(at) * 2 + 1);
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
    while (at + run < LISTED && run < 138 && load<u8>(LENGTHS + at + run) === length) run++;
    let token = length;
    if (length === 0 && run >= 11) token = 18 | ((run - 11) << 8);
    else if (length === 0 && run >= 3) token = 17 | ((run - 3) << 8);
    else if (run >= 3 && at > 0 && load<u8>(LENGTHS + at - 1) === length) {
      run = min<u32>(run, 6);
      token = 16 | ((run - 3) << 8);
    } else run = 1;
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
  for (let i: usize = 0; i < 19; i++) put(load<u8>(HEADER_LENGTHS + load<u8>(HEADER_ORDER + i)), 3);
  for (let i: usize = 0; i < tokens; i++) {
    const token = <u32>load<u16>(TOKENS + (i << 1));
    const symbol = token & 255;
    putSymbol(HEADER_CODES, HEADER_LENGTHS, symbol);
    if (symbol >= 16) put(token >> 8, symbol === 16 ? 2 : symbol === 17 ? 3 : 7);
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
  for (; at < end; at++) putSymbol(CODES, LENGTHS, load<u8>(at));
}

/**
 * Writes one block, then an empty stored one that brings the stream to a byte boundary. Returns the bytes written,
 * which are at most twice `length` and 512.
 */
export function deflateLiterals(out: usize, start: usize, length: usize, last: bool): usize {
  countLiterals(start, length);
  chooseLengths(LENGTHS, SYMBOLS, LONGEST_CODE);
  assignCodes(CODES, LENGTHS, SYMBOLS);
  cursor = out;
  waiting = 0;
  waitingBits = 0;
  putHeader();
  putLiterals(start, start + length);
  putSymbol(CODES, LENGTHS, END_OF_BLOCK);
  put(last ? 1 : 0, 3);
  put(0, (8 - waitingBits) & 7);
  put(0xffff0000, 32);
  return cursor - out;
}

/** The share of sampled places where eight bytes repeat the eight before: how much matches could save. */
export function repeatShare(start: usize, length: usize): f32 {
  let places: u32 = 0;
  let repeats: u32 = 0;
  for (let at = start; at + 16 <= start + length; at += 61) {
    places++;
    repeats += <u32>(load<u64>(at) === load<u64>(at, 8));
  }
  return places === 0 ? 0 : <f32>repeats / <f32>places;
}
