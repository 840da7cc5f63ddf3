// Small files of the vendors' formats, written from their published layouts. Frames come from
// `page`.

import { deflateSync, zstdCompressSync } from "node:zlib";
import { bytesOf } from "./images.ts";

function int(value, size = 4) {
  const bytes = Buffer.alloc(8);
  bytes.writeBigInt64LE(BigInt(value));
  return bytes.subarray(0, size);
}

function double(value) {
  return Buffer.from(Float64Array.of(value).buffer);
}

function padded(bytes, length) {
  return Buffer.concat([Buffer.from(bytes)], length);
}

function wide(text) {
  return Buffer.from(text, "utf16le");
}

/** An item of ND2's metadata tree. A name that begins with d holds a double. */
function nd2Item(name, value) {
  const head = (type) => Buffer.concat([Buffer.of(type, name.length + 1), wide(`${name}\0`)]);
  if (typeof value === "boolean") {
    return Buffer.concat([head(1), Buffer.of(Number(value))]);
  }
  if (typeof value === "string") {
    return Buffer.concat([head(8), wide(`${value}\0`)]);
  }
  if (typeof value === "number") {
    return Buffer.concat(name.startsWith("d") ? [head(6), double(value)] : [head(3), int(value)]);
  }
  const children = Object.entries(value).map(([key, child]) =>
    nd2Item(Array.isArray(value) ? "" : key, child),
  );
  const body = Buffer.concat(children);
  return Buffer.concat([
    head(11),
    int(children.length),
    int(head(11).length + 12 + body.length, 8),
    body,
    Buffer.alloc(8 * children.length),
  ]);
}

export const ND2_LOOP = {
  time: (count) => ({ eType: 1, uLoopPars: { uiCount: count, dPeriod: 2000 } }),
  position: (count) => ({
    eType: 2,
    uLoopPars: {
      uiCount: count,
      Points: Array.from({ length: count }, (_, at) => ({ dPosName: `B${at + 2}` })),
    },
  }),
  slice: (count) => ({ eType: 4, uLoopPars: { uiCount: count, dZStep: 0.5 } }),
};

/** `frames` lists the channels of each step of the loops, which are given slowest first. */
export function nd2Bytes(frames, loops, { padding = 0, zlib = false, closed = true } = {}) {
  const [{ width, height }] = frames[0];
  const channels = frames[0].length;
  const stride = 2 * width * channels + padding;
  const chunks = {
    "ND2 FILE SIGNATURE CHUNK NAME01!": padded("Ver3.0", 64),
    "ImageAttributesLV!": nd2Item("SLxImageAttributes", {
      uiWidth: width,
      uiHeight: height,
      uiWidthBytes: stride,
      uiComp: channels,
      uiBpcInMemory: 16,
      eCompression: zlib ? 0 : 2,
    }),
    "ImageMetadataLV!": nd2Item(
      "SLxExperiment",
      loops.reduceRight((inner, loop) => ({ ...loop, ppNextLevelEx: [inner] })),
    ),
    "ImageMetadataSeqLV|0!": nd2Item("SLxPictureMetadata", {
      bCalibrated: true,
      dCalibration: 0.65,
      sPicturePlanes: {
        uiCount: channels,
        sPlaneNew: Object.fromEntries(
          frames[0].map((_plane, at) => [
            `a${at}`,
            {
              sDescription: at ? "GFP" : "mCherry",
              uiCompCount: 1,
              uiColor: at ? 0x00ff00 : 0x0000ff,
            },
          ]),
        ),
      },
    }),
  };
  for (const [index, planes] of frames.entries()) {
    const rows = new Uint16Array((stride / 2) * height);
    for (const [channel, { pixels }] of planes.entries()) {
      for (let at = 0; at < pixels.length; at++) {
        rows[Math.floor(at / width) * (stride / 2) + (at % width) * channels + channel] =
          pixels[at];
      }
    }
    chunks[`ImageDataSeq|${index}!`] = Buffer.concat([
      double(index),
      zlib ? deflateSync(rows) : bytesOf(rows),
    ]);
  }
  const chunk = (name, data) =>
    Buffer.concat([
      int(0x0abeceda),
      int(name.length),
      int(data.length, 8),
      Buffer.from(name),
      data,
    ]);
  const parts = [];
  const map = [];
  let at = 0;
  for (const [name, data] of Object.entries(chunks)) {
    const bytes = chunk(name, data);
    parts.push(padded(bytes, Math.ceil(bytes.length / 4096) * 4096));
    map.push(Buffer.from(name), int(at, 8), int(data.length, 8));
    at += parts.at(-1).length;
  }
  const end = chunk(
    "ND2 FILEMAP SIGNATURE NAME 0001!",
    Buffer.concat([...map, Buffer.from("ND2 CHUNK MAP SIGNATURE 0000001!"), int(at, 8)]),
  );
  return Buffer.concat(closed ? [...parts, end] : parts);
}

const CZI_XML =
  '<ImageDocument><Metadata><Information><Image><Dimensions><Channels><Channel Name="DAPI"><Color>#FF0000FF</Color></Channel></Channels></Dimensions></Image></Information><Scaling><Items><Distance Id="X"><Value>2.5e-7</Value></Distance></Items></Scaling></Metadata></ImageDocument>';

function cziData(pixels, compression) {
  const plain = bytesOf(pixels);
  if (compression !== 6) {
    return compression === 5 ? zstdCompressSync(plain) : plain;
  }
  const halves = [0, 1].map((half) => plain.filter((_byte, at) => at % 2 === half));
  return Buffer.concat([Buffer.of(3, 1, 1), zstdCompressSync(Buffer.concat(halves))]);
}

/**
 * Each subblock is a page with `at`, its start along C, Z, T, S or M, and perhaps a `compression`
 * or a `zoom`.
 */
export function cziBytes(subblocks, { closed = true } = {}) {
  const segment = (id, data) => {
    const size = Math.ceil(data.length / 32) * 32;
    return Buffer.concat([padded(id, 16), int(size, 8), int(data.length, 8), data], 32 + size);
  };
  const parts = [
    segment(
      "ZISRAWMETADATA",
      Buffer.concat([padded(int(CZI_XML.length), 256), Buffer.from(CZI_XML)]),
    ),
  ];
  const entries = [];
  let offset = 544 + parts[0].length;
  for (const { width, height, pixels, at, compression = 0, zoom = 1 } of subblocks) {
    const dimensions = [
      ["X", 0, width * zoom, width],
      ["Y", 0, height * zoom, height],
      ...Object.entries(at).map(([letter, start]) => [letter, start, 1, 1]),
    ];
    const entry = Buffer.concat([
      Buffer.from("DV"),
      int(1),
      int(offset, 8),
      int(0),
      int(compression),
      padded([zoom > 1 ? 2 : 0], 6),
      int(dimensions.length),
      ...dimensions.flatMap(([letter, start, size, stored]) => [
        padded(letter, 4),
        int(start),
        int(size),
        int(0),
        int(stored),
      ]),
    ]);
    const data = cziData(pixels, compression);
    parts.push(
      segment(
        "ZISRAWSUBBLOCK",
        Buffer.concat([padded(Buffer.concat([int(0, 8), int(data.length, 8), entry]), 256), data]),
      ),
    );
    entries.push(entry);
    offset += parts.at(-1).length;
  }
  const header = segment(
    "ZISRAWFILE",
    padded(Buffer.concat([padded(int(1), 52), int(closed ? offset : 0, 8), int(544, 8)]), 512),
  );
  const directory = segment(
    "ZISRAWDIRECTORY",
    Buffer.concat([padded(int(entries.length), 128), ...entries]),
  );
  return Buffer.concat([header, ...parts, ...(closed ? [directory] : [])]);
}

/**
 * Each image is `{ name, pages, channels }`, with its pages' channels running fastest, and then
 * their slices.
 */
export function lifBytes(images) {
  const elements = images.map(({ name, pages, channels = 1 }, index) => {
    const [{ width, height, pixels }] = pages;
    const plane = pixels.byteLength;
    const slices = pages.length / channels;
    const dimensions = [
      [1, width, 2, 5e-7],
      [2, height, 2 * width, 5e-7],
      [3, slices, plane * channels, 2e-6],
    ].map(
      ([id, size, step, metres]) =>
        `<DimensionDescription DimID="${id}" NumberOfElements="${size}" BytesInc="${step}" Length="${metres * (size - 1)}" Unit="m"/>`,
    );
    const described = ["Green", "Red"]
      .slice(0, channels)
      .map(
        (lut, at) =>
          `<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" LUTName="${lut}" BytesInc="${at * plane}"/>`,
      );
    return `<Element Name="${name}"><Data><Image><ImageDescription><Channels>${described.join("")}</Channels><Dimensions>${dimensions.join("")}</Dimensions></ImageDescription></Image></Data><Memory Size="${plane * pages.length}" MemoryBlockID="M${index}"/></Element>`;
  });
  const xml = `<LMSDataContainerHeader Version="2"><Element Name="project"><Children>${elements.join("")}</Children></Element></LMSDataContainerHeader>`;
  const star = Buffer.from("*");
  const blocks = images.flatMap(({ pages }, index) => {
    const id = `M${index}`;
    const size = pages.length * pages[0].pixels.byteLength;
    return [
      int(0x70),
      int(14 + 2 * id.length),
      star,
      int(size, 8),
      star,
      int(id.length),
      wide(id),
      ...pages.map(({ pixels }) => bytesOf(pixels)),
    ];
  });
  return Buffer.concat([
    int(0x70),
    int(5 + 2 * xml.length),
    star,
    int(xml.length),
    wide(xml),
    ...blocks,
  ]);
}

/** Two channels, with the slices running fastest. */
export function deltaVisionBytes(pages) {
  const header = Buffer.alloc(1024);
  for (const [at, value] of [pages[0].width, pages[0].height, pages.length, 6].entries()) {
    header.writeInt32LE(value, 4 * at);
  }
  for (const [at, value] of [0.125, 0.125, 0.5].entries()) {
    header.writeFloatLE(value, 40 + 4 * at);
  }
  for (const [at, value] of [
    [96, -16224],
    [180, 1],
    [196, 2],
    [198, 525],
    [200, 632],
  ]) {
    header.writeInt16LE(value, at);
  }
  return Buffer.concat([header, ...pages.map(({ pixels }) => bytesOf(pixels))]);
}

/** The value of an LSM's tag 34412. */
export function lsmInfo({ slices, times }) {
  const info = Buffer.alloc(272);
  for (const [at, value] of [
    [0, 0x0400494c],
    [4, 272],
    [16, slices],
    [20, 1],
    [24, times],
  ]) {
    info.writeInt32LE(value, at);
  }
  for (const [at, value] of [
    [40, 2e-7],
    [48, 2e-7],
    [56, 1e-6],
    [112, 3],
  ]) {
    info.writeDoubleLE(value, at);
  }
  return info;
}

/**
 * A compound file with one table sector, which holds Olympus' index and these TIFFs by their names.
 */
export function oibBytes(tiffs) {
  const ini = (text) => wide(`\ufeff${text}`);
  const index = Object.keys(tiffs)
    .map((name, at) => `Stream${at}=${name}\r\n`)
    .join("");
  const streams = [
    ["OibInfo.txt", ini(`[OibSaveInfo]\r\nMainFileName=Main\r\n${index}`)],
    ["Main", ini('[Reference Image Parameter]\r\nWidthConvertValue=0.4\r\nWidthUnit="um"\r\n')],
    ...Object.values(tiffs).map((bytes, at) => [`Stream${at}`, bytes]),
  ];
  const table = [-3];
  const sectors = [];
  const add = (bytes) => {
    const first = table.length;
    const count = Math.ceil(bytes.length / 512);
    table.push(...Array.from({ length: count }, (_, at) => (at + 1 < count ? first + at + 1 : -2)));
    sectors.push(padded(bytes, 512 * count));
    return first;
  };
  const entry = (name, kind, first, size) =>
    Buffer.concat([padded(wide(name), 66), padded([kind], 50), int(first), int(size, 8)]);
  const directory = add(
    Buffer.concat([
      entry("Root Entry", 5, -2, 0),
      ...streams.map(([name, bytes]) => entry(name, 2, add(bytes), bytes.length)),
    ]),
  );
  const header = padded(Buffer.from("d0cf11e0a1b11ae1", "hex"), 512);
  for (const [at, value] of [
    [30, 9],
    [44, 1],
    [48, directory],
    [60, -2],
    [68, -2],
  ]) {
    header.writeInt32LE(value, at);
  }
  return Buffer.concat([
    header,
    padded(Buffer.concat(table.map((next) => int(next))), 512),
    ...sectors,
  ]);
}

/** The files of an OME-Zarr 0.4 image with a chunk for each slice, by their names. */
export async function zarrFiles(pages, compressor = null, encode = (bytes) => bytes) {
  const [{ width, height }] = pages;
  const axes = ["z", "y", "x"].map((name) => ({ name, type: "space", unit: "micrometer" }));
  const datasets = [
    { path: "0", coordinateTransformations: [{ type: "scale", scale: [2, 0.5, 0.5] }] },
  ];
  const array = {
    zarr_format: 2,
    shape: [pages.length, height, width],
    chunks: [1, height, width],
    dtype: "<u2",
    order: "C",
    fill_value: 0,
    compressor,
  };
  const files = {
    ".zattrs": JSON.stringify({ multiscales: [{ version: "0.4", axes, datasets }] }),
    "0/.zarray": JSON.stringify(array),
  };
  for (const [slice, { pixels }] of pages.entries()) {
    files[`0/${slice}.0.0`] = await encode(bytesOf(pixels));
  }
  return files;
}
