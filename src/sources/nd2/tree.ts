// The binary tree in ND2's metadata chunks.

import { uint64 } from "../../formats/bytes.ts";
import { decompressUpTo } from "../../formats/codecs.ts";
import { FormatError } from "../../model/errors.ts";
import type { Json } from "../../model/json.ts";
import { numberFrom } from "../../model/json.ts";

const DEEPEST = 100;
const LARGEST_TREE = 128 * 2 ** 20;
const TYPE = { flag: 1, text: 8, bytes: 9, level: 11, compressed: 76 };

export interface Item {
  name: string;
  value?: number | boolean | string | Buffer;
  /** In order, since the members of a list have no names. */
  children?: Item[];
}

const NUMBERS: Readonly<Record<number, readonly [number, (data: Buffer) => number]>> = {
  2: [4, (data) => data.readInt32LE()],
  3: [4, (data) => data.readUInt32LE()],
  4: [8, (data) => Number(data.readBigInt64LE())],
  5: [8, (data) => uint64(data, 0)],
  6: [8, (data) => data.readDoubleLE()],
  7: [8, (data) => uint64(data, 0)],
};

class TreeParser {
  readonly #data: Buffer;
  #at = 0;

  constructor(data: Buffer) {
    this.#data = data;
  }

  #take(length: number): Buffer {
    if (this.#at + length > this.#data.length) {
      throw new FormatError("its metadata is cut short");
    }
    this.#at += length;
    return this.#data.subarray(this.#at - length, this.#at);
  }

  #text(): string {
    const start = this.#at;
    while (this.#take(2).readUInt16LE() !== 0) {}
    return this.#data.toString("utf16le", start, this.#at - 2);
  }

  item(depth: number): Item {
    if (depth > DEEPEST) {
      throw new FormatError(`its metadata nests deeper than the limit of ${DEEPEST} levels`);
    }
    const start = this.#at;
    const [type, nameLength] = this.#take(2) as unknown as [number, number];
    if (type === TYPE.compressed) {
      this.#take(10);
      return new TreeParser(
        decompressUpTo("zlib", this.#take(this.#data.length - this.#at), LARGEST_TREE),
      ).item(depth + DEEPEST / 4);
    }
    const name = this.#take(2 * nameLength)
      .toString("utf16le")
      .replace(/\0.*/s, "");
    const number = NUMBERS[type];
    if (number) {
      const [length, read] = number;
      return { name, value: read(this.#take(length)) };
    }
    if (type === TYPE.flag) {
      return { name, value: this.#take(1)[0] !== 0 };
    }
    if (type === TYPE.text) {
      return { name, value: this.#text() };
    }
    if (type === TYPE.bytes) {
      return { name, value: this.#take(uint64(this.#take(8), 0)) };
    }
    if (type !== TYPE.level) {
      throw new FormatError(`its metadata has an item of the unknown type ${type}`);
    }
    const count = this.#take(4).readUInt32LE();
    const end = start + uint64(this.#take(8), 0);
    const children: Item[] = [];
    while (children.length < count) {
      children.push(this.item(depth + 1));
    }
    if (end < this.#at) {
      throw new FormatError("its metadata has an item of a wrong length");
    }
    // A table of the children's offsets follows them.
    this.#at = end + 8 * count;
    return { name, children };
  }
}

export function parseTree(data: Buffer): Item {
  return new TreeParser(data).item(0);
}

export function itemAt(item: Item | undefined, name: string): Item | undefined {
  return item?.children?.find((child) => child.name === name);
}

export function numberAt(item: Item | undefined, name: string): number | undefined {
  return numberFrom(itemAt(item, name)?.value);
}

/** Without its runs of bytes, which are lookup tables and the like. */
export function treeJson({ value, children }: Item): Json | undefined {
  if (!children) {
    return Buffer.isBuffer(value) ? undefined : value;
  }
  const isList = children.some(({ name }) => name === "");
  return isList
    ? children.map((child) => treeJson(child) ?? null)
    : Object.fromEntries(children.map((child) => [child.name, treeJson(child)]));
}
