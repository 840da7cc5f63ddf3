// Decodes what deflateLiterals writes, four bands at a time: one band's table look-ups wait for
// each other, and the others fill those gaps. Anything else in the input makes a lane fail, and
// the caller turns to zlib.
import { assignCodes, END_OF_BLOCK, HEADER_ORDER } from "./huffman";

const TABLE_BITS: u32 = 12;
const TABLE_SIZE: u32 = 1 << TABLE_BITS;

// A lane's fields. Input positions count bits from address 0, so the input must lie in the first
// 512 MiB.
const POSITION: usize = 0;
const INPUT_END: usize = 4;
const OUTPUT: usize = 8;
const OUTPUT_END: usize = 12;
/** u16 per code length: how many symbols have it. */
const PER_LENGTH: usize = 16;
/** u16 symbols in the order of their codes. */
const IN_ORDER: usize = 64;
/**
 * u32 per TABLE_BITS of input: bits used | one or two bytes << 8 | how many << 24. Zero where the
 * slow way is needed.
 */
const TABLE: usize = 1024;
const LANE_SIZE: usize = 1024 + 4 * <i32>TABLE_SIZE;

const LANES = memory.data(4 * <i32>LANE_SIZE, 64);
const SINGLES = memory.data(4 * <i32>TABLE_SIZE, 16);
const LENGTHS = memory.data(512, 16);
const CODES = memory.data(288 * 4, 16);
const STARTS = memory.data(32, 16);

// A round is four look-ups and perhaps one slow symbol.
const ROUND_BITS: u32 = 4 * TABLE_BITS + 15;
const ROUND_BYTES: u32 = 9;

function peek(position: u32): u64 {
  return load<u64>(position >> 3) >> (position & 7);
}

function take(lane: usize, length: u32): u32 {
  const position = min(load<u32>(lane, POSITION), load<u32>(lane, INPUT_END) + 1);
  store<u32>(lane, position + length, POSITION);
  return <u32>peek(position) & ((1 << length) - 1);
}

function orderSymbols(lane: usize, symbols: usize): void {
  memory.fill(lane + PER_LENGTH, 0, 32);
  for (let symbol: usize = 0; symbol < symbols; symbol++) {
    const at = lane + ((<usize>load<u8>(LENGTHS + symbol)) << 1);
    store<u16>(at, load<u16>(at, PER_LENGTH) + 1, PER_LENGTH);
  }
  let start: u32 = 0;
  for (let at: usize = 2; at < 32; at += 2) {
    store<u16>(at, start, STARTS);
    start += load<u16>(lane + at, PER_LENGTH);
  }
  for (let symbol: usize = 0; symbol < symbols; symbol++) {
    const at = (<usize>load<u8>(LENGTHS + symbol)) << 1;
    if (at === 0) {
      continue;
    }
    const rank = <usize>load<u16>(at, STARTS);
    store<u16>(at, rank + 1, STARTS);
    store<u16>(lane + (rank << 1), symbol, IN_ORDER);
  }
}

/**
 * Decodes one symbol bit by bit, as symbol << 4 | length. The code is complete, so one always
 * matches.
 */
function slowSymbol(lane: usize, position: u32): u32 {
  let bits = <u32>peek(position);
  let rank: u32 = 0;
  let passed: u32 = 0;
  let length: u32 = 1;
  for (; length < 16; length++) {
    rank = (rank << 1) | (bits & 1);
    const count = <u32>load<u16>(lane + (length << 1), PER_LENGTH);
    if (rank < count) {
      break;
    }
    rank -= count;
    passed += count;
    bits >>= 1;
  }
  return ((<u32>load<u16>(lane + ((passed + rank) << 1), IN_ORDER)) << 4) | length;
}

function takeSymbol(lane: usize): u32 {
  const found = slowSymbol(lane, load<u32>(lane, POSITION));
  take(lane, found & 15);
  return found >> 4;
}

function readLengths(lane: usize): bool {
  if (take(lane, 3) !== 0b100 || take(lane, 5) !== 0) {
    return false;
  }
  const listed = take(lane, 5) + 258;
  const headerLengths = take(lane, 4) + 4;
  memory.fill(LENGTHS, 0, 19);
  for (let i: u32 = 0; i < headerLengths; i++) {
    store<u8>(LENGTHS + load<u8>(HEADER_ORDER + i), take(lane, 3));
  }
  if (!assignCodes(CODES, LENGTHS, 19)) {
    return false;
  }
  orderSymbols(lane, 19);
  let at: u32 = 0;
  while (at < listed) {
    const symbol = takeSymbol(lane);
    if (symbol === 16 && at === 0) {
      return false;
    }
    const length = symbol < 16 ? symbol : symbol === 16 ? <u32>load<u8>(LENGTHS + at - 1) : 0;
    const run = symbol < 16 ? 1 : symbol === 18 ? 11 + take(lane, 7) : 3 + take(lane, symbol - 14);
    memory.fill(LENGTHS + at, <u8>length, run);
    at += run;
  }
  return at === listed && assignCodes(CODES, LENGTHS, 257);
}

function fillTable(table: usize): void {
  memory.fill(SINGLES, 0, TABLE_SIZE * 4);
  for (let symbol: u32 = 0; symbol < 256; symbol++) {
    const length = <u32>load<u8>(symbol, LENGTHS);
    if (length === 0 || length > TABLE_BITS) {
      continue;
    }
    for (let at = load<u32>(symbol << 2, CODES); at < TABLE_SIZE; at += 1 << length) {
      store<u32>(at << 2, length | (symbol << 8) | (1 << 24), SINGLES);
    }
  }
  for (let at: u32 = 0; at < TABLE_SIZE; at++) {
    const first = load<u32>(at << 2, SINGLES);
    const second = load<u32>((at >> first) << 2, SINGLES);
    const both = first + (second & 0xff0000ff) + ((second & 0xff00) << 8);
    store<u32>(table + (at << 2), select<u32>(both, first, (both & 255) <= TABLE_BITS));
  }
}

/** Reads the band's header. False if it is not one of ours. */
export function beginLane(
  index: usize,
  input: u32,
  inputLength: u32,
  output: u32,
  outputLength: u32,
): bool {
  const lane = LANES + index * LANE_SIZE;
  store<u32>(lane, input << 3, POSITION);
  store<u32>(lane, (input + inputLength) << 3, INPUT_END);
  store<u32>(lane, output, OUTPUT);
  store<u32>(lane, output + outputLength, OUTPUT_END);
  if (!readLengths(lane)) {
    return false;
  }
  orderSymbols(lane, 257);
  fillTable(lane + TABLE);
  return true;
}

/** How many rounds cannot leave the lane's input or output, whatever the input holds. */
function safeRounds(lane: usize): u32 {
  const position = load<u32>(lane, POSITION);
  const end = load<u32>(lane, INPUT_END);
  if (position >= end) {
    return 0;
  }
  return min(
    (end - position) / ROUND_BITS,
    (load<u32>(lane, OUTPUT_END) - load<u32>(lane, OUTPUT)) / ROUND_BYTES,
  );
}

/** One literal the slow way. Anything else spoils the lane, by leaving it no input. */
function slowLiteral(lane: usize): void {
  const symbol = takeSymbol(lane);
  const output = load<u32>(lane, OUTPUT);
  store<u8>(output, symbol);
  store<u32>(lane, output + 1, OUTPUT);
  if (symbol > 255) {
    store<u32>(lane, 0, INPUT_END);
  }
}

/**
 * Four look-ups. An entry of zero uses no bits and emits nothing, so the lane stands still until the
 * round ends. The type stands for the lane, whose addresses thus become constants.
 */
function round<Lane>(): void {
  const lane = LANES + alignof<Lane>() * LANE_SIZE;
  const table = lane + TABLE;
  const mask = (TABLE_SIZE - 1) << 2;
  const position = load<u32>(lane, POSITION);
  let output = load<u32>(lane, OUTPUT);
  let bits = inline.always(peek(position)) << 2;
  let slot = <u32>bits & mask;
  const a = <u32>load<u8>(slot, table);
  store<u16>(output, load<u16>(slot, table + 1));
  output += load<u8>(slot, table + 3);
  bits >>= a;
  slot = <u32>bits & mask;
  const b = <u32>load<u8>(slot, table);
  store<u16>(output, load<u16>(slot, table + 1));
  output += load<u8>(slot, table + 3);
  bits >>= b;
  slot = <u32>bits & mask;
  const c = <u32>load<u8>(slot, table);
  store<u16>(output, load<u16>(slot, table + 1));
  output += load<u8>(slot, table + 3);
  bits >>= c;
  slot = <u32>bits & mask;
  const d = <u32>load<u8>(slot, table);
  store<u16>(output, load<u16>(slot, table + 1));
  store<u32>(lane, output + load<u8>(slot, table + 3), OUTPUT);
  store<u32>(lane, position + a + b + c + d, POSITION);
  if (d === 0) {
    slowLiteral(lane);
  }
}

/** Advances all four lanes until one of them nears its end. */
export function runLanes(): void {
  while (true) {
    let rounds = u32.MAX_VALUE;
    for (let lane = LANES; lane < LANES + 4 * LANE_SIZE; lane += LANE_SIZE) {
      rounds = min(rounds, safeRounds(lane));
    }
    if (rounds === 0) {
      return;
    }
    for (; rounds > 0; rounds--) {
      inline.always(round<u8>());
      inline.always(round<u16>());
      inline.always(round<u32>());
      inline.always(round<u64>());
    }
  }
}

/**
 * Decodes the rest of a lane. True if the band filled its output exactly and ended where its input
 * does.
 */
export function finishLane(index: usize, last: bool): bool {
  const lane = LANES + index * LANE_SIZE;
  for (let rounds = safeRounds(lane); rounds > 0; rounds = safeRounds(lane)) {
    for (; rounds > 0; rounds--) {
      if (index === 0) {
        inline.always(round<u8>());
      } else if (index === 1) {
        inline.always(round<u16>());
      } else if (index === 2) {
        inline.always(round<u32>());
      } else {
        inline.always(round<u64>());
      }
    }
  }
  const end = load<u32>(lane, INPUT_END);
  while (load<u32>(lane, OUTPUT) < load<u32>(lane, OUTPUT_END) && load<u32>(lane, POSITION) < end) {
    slowLiteral(lane);
  }
  if (takeSymbol(lane) !== END_OF_BLOCK || take(lane, 3) !== <u32>last) {
    return false;
  }
  take(lane, -load<u32>(lane, POSITION) & 7);
  return take(lane, 16) === 0 && take(lane, 16) === 0xffff && load<u32>(lane, POSITION) === end;
}
