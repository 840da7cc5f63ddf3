import { InputError } from "./errors.ts";

export interface Shard {
  index: number;
  of: number;
}

/** Job arrays count from 0 or from 1, so both work: 0/N and N/N are the same shard. */
export function parseShard(text: string): Shard {
  const [index = -1, of = 0] = /^(\d+)\/(\d+)$/.exec(text)?.slice(1).map(Number) ?? [];
  if (of < 1 || index > of) {
    throw new InputError(`--shard ${text} is not I/N with I from 1 to N, as in 2/8.`);
  }
  return { index: (index + of - 1) % of, of };
}

export function inShard(position: number, shard: Shard | undefined): boolean {
  return !shard || position % shard.of === shard.index;
}
