// A folder as a POSIX tar archive, laid out so that any range of it can be made without the rest.

import type { OriginalItem } from "../model/recipe.ts";
import { nameBytes } from "../system/raw-names.ts";

const BLOCK = 512;
const LARGEST_OCTAL_SIZE = 8 ** 11 - 1;

export interface TarMember {
  item: OriginalItem;
  /** Where its header and its content begin. */
  headerAt: number;
  contentAt: number;
}

function padded(length: number): number {
  return Math.ceil(length / BLOCK) * BLOCK;
}

function headerBlock(name: Buffer, type: string, size: number, seconds: number): Buffer {
  const block = Buffer.alloc(BLOCK);
  const octal = (value: number, at: number, digits: number): number =>
    block.write(value.toString(8).padStart(digits, "0"), at, "latin1");
  name.copy(block, 0, 0, 100);
  octal(type === "5" ? 0o755 : 0o644, 100, 7);
  octal(0, 108, 7);
  octal(0, 116, 7);
  octal(size > LARGEST_OCTAL_SIZE ? 0 : size, 124, 11);
  octal(Math.min(LARGEST_OCTAL_SIZE, Math.max(0, seconds)), 136, 11);
  // The checksum is taken with spaces in its own field.
  block.write(`        ${type}`, 148, "latin1");
  block.write("ustar\u000000", 257, "latin1");
  octal(
    block.reduce((sum, byte) => sum + byte, 0),
    148,
    6,
  );
  block[154] = 0;
  return block;
}

/** A record begins with its own length, which counts those digits too. */
function paxRecord(key: string, value: Buffer): Buffer {
  const rest = key.length + value.length + 3;
  const length = rest + String(rest + String(rest).length).length;
  return Buffer.concat([Buffer.from(`${length} ${key}=`), value, Buffer.from("\n")]);
}

export function tarHeader(item: OriginalItem): Buffer {
  const isFolder = item.kind === "folder";
  const name = nameBytes(isFolder ? `${item.name}/` : item.name);
  const size = isFolder ? 0 : item.size;
  // A folder's own time changes with every junk file, and the archive must not.
  const seconds = isFolder ? 0 : Math.floor(item.mtime_ms / 1000);
  const own = headerBlock(name, isFolder ? "5" : "0", size, seconds);
  const records = Buffer.concat([
    ...(name.length > 100 ? [paxRecord("path", name)] : []),
    ...(size > LARGEST_OCTAL_SIZE ? [paxRecord("size", Buffer.from(String(size)))] : []),
  ]);
  if (records.length === 0) {
    return own;
  }
  const extended = headerBlock(Buffer.from("PaxHeader"), "x", records.length, seconds);
  return Buffer.concat([extended, Buffer.concat([records], padded(records.length)), own]);
}

export function tarLayout(items: readonly OriginalItem[]): { members: TarMember[]; size: number } {
  let end = 0;
  const members = items.map((item) => {
    const member = { item, headerAt: end, contentAt: end + tarHeader(item).length };
    end = member.contentAt + padded(item.kind === "file" ? item.size : 0);
    return member;
  });
  return { members, size: end + 2 * BLOCK };
}
