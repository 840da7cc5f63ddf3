/** The first 16 bits of each 32 of two vectors. */
function evenWords(first: v128, second: v128): v128 {
  return i8x16.shuffle(first, second, 0, 1, 4, 5, 8, 9, 12, 13, 16, 17, 20, 21, 24, 25, 28, 29);
}

function everySecondWord(at: usize): v128 {
  return evenWords(v128.load(at), v128.load(at, 16));
}

/** Gathers `count` 16-bit samples that lie `step` bytes apart. It writes no more than those. */
export function gatherWords(out: usize, start: usize, count: usize, step: usize): void {
  const end = out + 2 * count;
  let from = start;
  let to = out;
  for (; step === 4 && to + 16 <= end; to += 16, from += 32) {
    v128.store(to, everySecondWord(from));
  }
  for (; step === 8 && to + 16 <= end; to += 16, from += 64) {
    v128.store(to, evenWords(everySecondWord(from), everySecondWord(from + 32)));
  }
  for (; to < end; to += 2, from += step) {
    store<u16>(to, load<u16>(from));
  }
}
