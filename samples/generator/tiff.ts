// A TIFF writer for samples and tests. It shares no code with the reader that it puts to the test.
import { deflateSync } from "node:zlib";

const SIZES = { 1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 16: 8 };
const COMPRESSIONS = { none: 1, lzw: 5, deflate: 8, packbits: 32773 };

function packBits(row) {
  const out = [];
  for (let at = 0; at < row.length;) {
    let run = 1;
    while (run < 128 && row[at + run] === row[at]) {
      run++;
    }
    const literal = row.subarray(at, at + 5);
    out.push(...(run > 2 ? [257 - run, row[at]] : [literal.length - 1, ...literal]));
    at += run > 2 ? run : literal.length;
  }
  return Buffer.from(out);
}

function lzw(bytes) {
  let bits = "";
  let width = 9;
  let table = new Map();
  let prefix = bytes[0];
  const emit = (code) => {
    bits += code.toString(2).padStart(width, "0");
  };
  emit(256);
  for (const byte of [...bytes.subarray(1), -1]) {
    const known = table.get(`${prefix} ${byte}`);
    if (known === undefined) {
      emit(prefix);
      const next = 258 + table.set(`${prefix} ${byte}`, 258 + table.size).size;
      if (next === 4094) {
        emit(256);
        [width, table] = [9, new Map()];
      } else if (next === 2 ** width) {
        width++;
      }
    }
    prefix = known ?? byte;
  }
  emit(257);
  return Buffer.from(bits.match(/.{1,8}/g).map((byte) => Number.parseInt(byte.padEnd(8, "0"), 2)));
}

function encodeRow(values, samples, { predictor = 1, bigEndian }) {
  const size = values.BYTES_PER_ELEMENT;
  const bytes = Buffer.from(values.buffer);
  const differences = (items) => {
    for (let at = items.length - 1; at >= samples; at--) {
      items[at] -= items[at - samples];
    }
    return items;
  };
  if (predictor === 3) {
    return differences(
      Buffer.from(
        bytes.map(
          (_, at) => bytes[(at % values.length) * size + size - 1 - Math.floor(at / values.length)],
        ),
      ),
    );
  }
  if (predictor === 2) {
    differences(values);
  }
  return bigEndian && size > 1 ? bytes[`swap${8 * size}`]() : bytes;
}

function blocksOf({ width, height, colors = 1, pixels }, options) {
  const { tile, rowsPerStrip = height, planar, compression = "none" } = options;
  const across = tile ?? width;
  const down = tile ?? rowsPerStrip;
  const samples = planar ? 1 : colors;
  const blocks = [];
  for (let plane = 0; plane < colors / samples; plane++) {
    for (let top = 0; top < height; top += down) {
      for (let left = 0; left < width; left += across) {
        const rows = Array.from({ length: tile ?? Math.min(down, height - top) }, (_, y) => {
          const row = new pixels.constructor(across * samples);
          const start = ((top + y) * width + left) * colors;
          const source = pixels.subarray(start, start + Math.min(across, width - left) * colors);
          row.set(planar ? source.filter((_value, at) => at % colors === plane) : source);
          const bytes = encodeRow(row, samples, options);
          return compression === "packbits" ? packBits(bytes) : bytes;
        });
        blocks.push(
          ({ lzw, deflate: deflateSync }[compression] ?? ((bytes) => bytes))(Buffer.concat(rows)),
        );
      }
    }
  }
  return blocks;
}

/**
 * Each page is `{ width, height, colors, pixels, tags, behind }`. A tag is `[code, text]` or
 * `[code, type, values, count]`, and `behind` is more bytes to put after the pixels. As ImageJ
 * does, each IFD comes before its pixels.
 */
export function tiffBytes(pages, options = {}) {
  const {
    big,
    bigEndian,
    tile,
    planar,
    predictor,
    compression = "none",
    header = Buffer.alloc(0),
  } = options;
  const word = big ? 8 : 4;
  const int = (value, size) => {
    const bytes = Buffer.alloc(8);
    bytes.writeBigUInt64LE(BigInt(value));
    return bigEndian ? bytes.subarray(0, size).reverse() : bytes.subarray(0, size);
  };
  const even = (bytes) => (bytes.length % 2 ? Buffer.concat([bytes, Buffer.alloc(1)]) : bytes);
  let at = 2 * word + even(header).length;
  const parts = [
    Buffer.from(bigEndian ? "MM" : "II"),
    int(big ? 43 : 42, 2),
    ...(big ? [int(8, 2), int(0, 2)] : []),
    int(at, word),
    even(header),
  ];
  for (const [index, page] of pages.entries()) {
    const { width, height, colors = 1, pixels, tags = [], behind = Buffer.alloc(0) } = page;
    const blocks = blocksOf(page, options);
    const format = { U: 1, I: 2, F: 3, B: pixels instanceof BigInt64Array ? 2 : 1 }[
      pixels.constructor.name[0]
    ];
    const body = even(Buffer.concat([...blocks, behind]));
    const build = (pixelsAt) => {
      const offsets = blocks.map((_, n) =>
        blocks.slice(0, n).reduce((sum, block) => sum + block.length, pixelsAt),
      );
      const standard = [
        [256, 4, [width]],
        [257, 4, [height]],
        [258, 3, Array(colors).fill(8 * pixels.BYTES_PER_ELEMENT)],
        [259, 3, [COMPRESSIONS[compression]]],
        [262, 3, [colors >= 3 ? 2 : 1]],
        [tile ? 324 : 273, big ? 16 : 4, offsets],
        [277, 3, [colors]],
        ...(tile ? [322, 323] : [278]).map((code) => [
          code,
          4,
          [tile ?? options.rowsPerStrip ?? height],
        ]),
        [tile ? 325 : 279, 4, blocks.map((block) => block.length)],
        [284, 3, [planar ? 2 : 1]],
        ...(predictor ? [[317, 3, [predictor]]] : []),
        [339, 3, Array(colors).fill(format)],
      ];
      const fields = [
        ...standard.filter(([code]) => !tags.some((tag) => tag[0] === code)),
        ...tags,
      ].sort((a, b) => a[0] - b[0]);
      let spillAt = at + (big ? 8 : 2) + fields.length * (4 + 2 * word) + word;
      const spilled = [];
      const entries = fields.map(([code, ...rest]) => {
        const [type, values, count] = rest.length === 1 ? [2, Buffer.from(`${rest[0]}\0`)] : rest;
        const bytes = Buffer.isBuffer(values)
          ? values
          : Buffer.concat(values.map((value) => int(value, SIZES[type])));
        const slot = bytes.length > word ? int(spillAt, word) : Buffer.concat([bytes], word);
        if (bytes.length > word) {
          spillAt += spilled[spilled.push(even(bytes)) - 1].length;
        }
        return Buffer.concat([
          int(code, 2),
          int(type, 2),
          int(count ?? values.length / (type === 5 ? 2 : 1), word),
          slot,
        ]);
      });
      return Buffer.concat([
        int(fields.length, big ? 8 : 2),
        ...entries,
        int(index + 1 < pages.length ? pixelsAt + body.length : 0, word),
        ...spilled,
      ]);
    };
    const ifd = build(at + build(0).length);
    parts.push(ifd, body);
    at += ifd.length + body.length;
  }
  return Buffer.concat(parts);
}

/** ImageJ's Info property, in a little-endian file. */
export function imageJInfoTags(text) {
  const info = Buffer.from(text, "utf16le");
  return [
    [50838, 4, [12, info.length]],
    [50839, 1, Buffer.concat([Buffer.from("JIJIofni\x01\0\0\0", "latin1"), info])],
  ];
}

/** What Micro-Manager puts between the TIFF header and the first IFD. */
export function microManagerHeader(summary, marks = [54773648, 0, 483765892, 0, 99384722, 0]) {
  const text = Buffer.from(JSON.stringify(summary));
  return Buffer.concat([Buffer.from(Uint32Array.of(...marks, 2355492, text.length).buffer), text]);
}
