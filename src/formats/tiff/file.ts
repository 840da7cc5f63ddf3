// The structure of a TIFF: header, IFDs and tags. Nothing is read before it is asked for.
import { FormatError, SignatureError, UnsupportedError } from "../../model/errors.ts";
import { type Bytes, readRange } from "../bytes.ts";
import { decodeNarrow } from "../text.ts";
import { TAG, TYPE, TYPE_BYTES, tagName } from "./tags.ts";

const LARGEST_TAG = 128 * 2 ** 20;
const MOST_VALUES = 2 ** 22;
const MOST_TAGS = 4096;
const MOST_IFDS = 2 ** 22;
// Some programs go on writing a classic TIFF past 4 GiB, and its offsets start again from 0.
const WRAP = 2 ** 32;

export interface Field {
  code: number;
  type: number;
  count: number;
  /** The value itself if it is small, else where it lies. */
  slot: Buffer;
  /** Where its IFD lies. */
  near: number;
}

export function isTiff(start: Buffer): boolean {
  return /^(49492[ab]00|4d4d002[ab])/.test(start.toString("hex", 0, 4));
}

export class Tiff {
  readonly bytes: Bytes;
  readonly littleEndian: boolean;
  /** 4 in a classic TIFF, 8 in a BigTIFF. */
  readonly offsetBytes: number;
  readonly #offsets: number[] = [];
  /** Where each IFD's pixels begin, in a file whose offsets wrap. */
  readonly #pixelStarts = new Map<number, number>();
  /** Every reader of a format asks for it. */
  #first: Ifd | undefined;
  #seen: Set<number> | undefined;
  #next: number;
  #allowance: number;

  constructor(bytes: Bytes) {
    const start = readRange(bytes, 0, Math.min(bytes.size, 4));
    if (!isTiff(start)) {
      throw new SignatureError(bytes.size === 0 ? "it is empty" : "it is not a TIFF");
    }
    this.bytes = bytes;
    this.littleEndian = start[0] === 0x49;
    this.offsetBytes = this.integer(start, 2, 2) === 43 ? 8 : 4;
    this.#next = this.integer(
      readRange(bytes, this.offsetBytes, this.offsetBytes),
      0,
      this.offsetBytes,
    );
    this.#allowance = 8 * bytes.size + 2 ** 24;
    if (this.#next === 0) {
      throw new FormatError("it holds no image");
    }
  }

  integer(buffer: Buffer, at: number, size: number): number {
    if (size === 8) {
      return Number(this.littleEndian ? buffer.readBigUInt64LE(at) : buffer.readBigUInt64BE(at));
    }
    return this.littleEndian ? buffer.readUIntLE(at, size) : buffer.readUIntBE(at, size);
  }

  /**
   * The nth IFD of the main chain, or undefined past its end. SubIFDs, where pyramids lie, are not
   * followed.
   */
  ifd(index: number): Ifd | undefined {
    const known = this.#offsets[index];
    if (known !== undefined) {
      return index === 0 ? this.#first : this.#read(known).ifd;
    }
    while (this.#next !== 0) {
      const offset = this.#next;
      if (this.#offsets.length >= MOST_IFDS) {
        throw new UnsupportedError(`it has more than the limit of ${MOST_IFDS} IFDs`);
      }
      // A chain that only goes forwards cannot loop, and most do.
      if (offset <= (this.#offsets.at(-1) ?? 0)) {
        this.#seen ??= new Set(this.#offsets);
      }
      if (this.#seen?.has(offset)) {
        throw new FormatError(`its chain of IFDs loops back to byte ${offset}`);
      }
      const { ifd, next } = this.#read(offset);
      this.#seen?.add(offset);
      this.#first ??= ifd;
      this.#next = next && this.offsetFrom(offset + 1, next);
      if (this.#wraps) {
        const before = this.#pixelStarts.get(this.#offsets.at(-1) ?? 0) ?? 0;
        const [start] = ifd.pixelOffsets(before);
        this.#pixelStarts.set(offset, start ?? before);
      }
      this.#allowance += 2 ** 14;
      if (this.#offsets.push(offset) > index) {
        return ifd;
      }
    }
    return undefined;
  }

  /** Where the nth IFD lies, once the chain has been followed up to it. It need not be readable. */
  offsetOfIfd(index: number): number | undefined {
    return index === this.#offsets.length ? this.#next : this.#offsets[index];
  }

  get #wraps(): boolean {
    return this.offsetBytes === 4 && this.bytes.size > WRAP;
  }

  /** The first byte from `least` on that a stored offset can mean. */
  offsetFrom(least: number, stored: number): number {
    const offset = stored + Math.max(0, Math.ceil((least - stored) / WRAP)) * WRAP;
    return this.#wraps && offset < this.bytes.size ? offset : stored;
  }

  pixelStartOf(ifdOffset: number): number {
    return this.#pixelStarts.get(ifdOffset) ?? 0;
  }

  first(): Ifd {
    return this.ifd(0) as Ifd;
  }

  *ifds(): Generator<Ifd> {
    for (let index = 0, ifd = this.ifd(0); ifd; ifd = this.ifd(++index)) {
      yield ifd;
    }
  }

  #read(offset: number): { ifd: Ifd; next: number } {
    const word = this.offsetBytes;
    const [countBytes, fieldBytes] = word === 8 ? [8, 20] : [2, 12];
    const tags = this.integer(readRange(this.bytes, offset, countBytes), 0, countBytes);
    if (tags === 0 || tags > MOST_TAGS) {
      throw new FormatError(`the IFD at byte ${offset} claims ${tags} tags`);
    }
    const table = readRange(this.bytes, offset + countBytes, tags * fieldBytes + word);
    const fields: Field[] = [];
    for (let at = 0; at < tags * fieldBytes; at += fieldBytes) {
      fields.push({
        code: this.integer(table, at, 2),
        type: this.integer(table, at + 2, 2),
        count: this.integer(table, at + 4, word),
        slot: table.subarray(at + 4 + word, at + fieldBytes),
        near: offset,
      });
    }
    return { ifd: new Ifd(this, fields), next: this.integer(table, tags * fieldBytes, word) };
  }

  offsetOf(field: Field): number {
    return this.offsetFrom(field.near - WRAP / 2, this.integer(field.slot, 0, this.offsetBytes));
  }

  valueOf(field: Field): Buffer {
    const length = field.count * (TYPE_BYTES[field.type] ?? 0);
    if (length <= this.offsetBytes) {
      return field.slot.subarray(0, length);
    }
    if (length > LARGEST_TAG) {
      throw new FormatError(`tag ${tagName(field.code)} is past the limit of 128 MiB`);
    }
    const value = readRange(this.bytes, this.offsetOf(field), length);
    // Many IFDs that share one large value would make a small file endless work.
    this.#allowance -= length;
    if (this.#allowance < 0) {
      throw new UnsupportedError("its tags refer to the same bytes over and over");
    }
    return value;
  }

  /** A rational gives two numbers. */
  numbersOf(field: Field): number[] {
    const { type, count } = field;
    if (count > MOST_VALUES) {
      throw new FormatError(
        `tag ${tagName(field.code)} is past the limit of ${MOST_VALUES} values`,
      );
    }
    const value = this.valueOf(field);
    const size = type === TYPE.RATIONAL || type === TYPE.SRATIONAL ? 4 : (TYPE_BYTES[type] ?? 0);
    const numbers: number[] = [];
    for (let at = 0; at < value.length; at += size) {
      if (type === 11) {
        numbers.push(this.littleEndian ? value.readFloatLE(at) : value.readFloatBE(at));
      } else if (type === 12) {
        numbers.push(this.littleEndian ? value.readDoubleLE(at) : value.readDoubleBE(at));
      } else {
        const unsigned = this.integer(value, at, size);
        const signed = type === 6 || (type >= 8 && type <= 10) || type === 17;
        numbers.push(
          signed && unsigned >= 2 ** (8 * size - 1) ? unsigned - 2 ** (8 * size) : unsigned,
        );
      }
    }
    return numbers;
  }

  textOf(field: Field): string {
    const value = this.valueOf(field);
    return decodeNarrow(value.subarray(0, value.findLastIndex((byte) => byte !== 0) + 1));
  }
}

/** One image's tags. A code can occur twice: Micro-Manager writes two ImageDescriptions. */
export class Ifd {
  readonly tiff: Tiff;
  readonly fields: readonly Field[];

  constructor(tiff: Tiff, fields: Field[]) {
    this.tiff = tiff;
    this.fields = fields;
  }

  field(code: number): Field | undefined {
    return this.fields.find((field) => field.code === code);
  }

  numbers(code: number): number[] {
    const field = this.field(code);
    return field ? this.tiff.numbersOf(field) : [];
  }

  number(code: number): number | undefined {
    const field = this.field(code);
    if (field?.count === 1 && (field.type === TYPE.SHORT || field.type === TYPE.LONG)) {
      return this.tiff.integer(field.slot, 0, field.type === TYPE.SHORT ? 2 : 4);
    }
    return field && this.tiff.numbersOf(field)[0];
  }

  /**
   * Where the strips or tiles lie. Where offsets wrap, they are taken to ascend through the file.
   */
  pixelOffsets(least: number = this.tiff.pixelStartOf(this.fields[0]?.near ?? 0)): number[] {
    let previous = least;
    return this.numbers(this.field(TAG.TileOffsets) ? TAG.TileOffsets : TAG.StripOffsets).map(
      (stored) => {
        previous = this.tiff.offsetFrom(previous, stored);
        return previous;
      },
    );
  }

  texts(code: number): string[] {
    return this.fields
      .filter((field) => field.code === code)
      .map((field) => this.tiff.textOf(field));
  }
}
