// Leica's LIF: XML that describes a tree of images, then a block of memory for each. Every image is
// a series.

import type { Bytes } from "../../formats/bytes.ts";
import { cutShort, readMetadata, readRange, uint64 } from "../../formats/bytes.ts";
import type { Element } from "../../formats/xml.ts";
import { childNamed, childrenNamed, elementsAt, parseXml } from "../../formats/xml.ts";
import { FormatError, UnsupportedError } from "../../model/errors.ts";
import type { ByteRange } from "../../system/local-file.ts";
import { byteSize } from "../../text/words.ts";
import { blockDecoder, blockFrame } from "../block/decoder.ts";
import type { ScannedFrames } from "../reader.ts";
import type { ScanContext } from "../scan-context.ts";
import { singleFileReader } from "../single-file.ts";
import { describeImage } from "./image.ts";

const MARK = 0x70;
const STAR = 0x2a;

function isLif(start: Buffer): boolean {
  return start.length >= 13 && start.readUInt32LE() === MARK && start[8] === STAR;
}

/** Fills in the blocks as far as they can be followed. */
function findBlocks(
  bytes: Bytes,
  from: number,
  sizeBytes: number,
  blocks: Map<string, ByteRange>,
): void {
  for (let at = from; at < bytes.size;) {
    const header = readRange(bytes, at, 14 + sizeBytes);
    // A file can end in zeros.
    if (header.every((byte) => byte === 0)) {
      return;
    }
    if (!isLif(header) || header[9 + sizeBytes] !== STAR) {
      throw new FormatError(`it has no block at byte ${at}`);
    }
    const idLength = 2 * header.readUInt32LE(10 + sizeBytes);
    const start = at + header.length + idLength;
    const length = sizeBytes === 8 ? uint64(header, 9) : header.readUInt32LE(9);
    blocks.set(readMetadata(bytes, at + header.length, idLength).toString("utf16le"), {
      start,
      length,
    });
    at = start + length;
    if (at > bytes.size) {
      throw cutShort(bytes.size, at);
    }
  }
}

function* elementsBelow(
  element: Element,
  path: readonly string[],
): Generator<{ element: Element; name: string }> {
  yield { element, name: path.join("/") || (element.attributes.Name ?? "") };
  for (const child of elementsAt(element, "Children/Element")) {
    yield* elementsBelow(child, [...path, child.attributes.Name ?? ""]);
  }
}

function* readLif(context: ScanContext, file: string, bytes: Bytes): ScannedFrames {
  const xmlLength = 2 * readRange(bytes, 9, 4).readUInt32LE();
  const root = parseXml(readMetadata(bytes, 13, xmlLength).toString("utf16le").replace(/\0+$/, ""));
  if (root.name !== "LMSDataContainerHeader") {
    throw new UnsupportedError("it is a relative of LIF with another layout, which is not read");
  }
  const blocks = new Map<string, ByteRange>();
  context.attempt(file, () =>
    findBlocks(bytes, 13 + xmlLength, root.attributes.Version === "1" ? 4 : 8, blocks),
  );
  for (const { element, name } of childrenNamed(root, "Element").flatMap((project) => [
    ...elementsBelow(project, []),
  ])) {
    const { Size, MemoryBlockID = "" } = childNamed(element, "Memory")?.attributes ?? {};
    const [image] = elementsAt(element, "Data/Image").filter((each) =>
      childNamed(each, "ImageDescription"),
    );
    const memory = blocks.get(MemoryBlockID);
    if (!(Number(Size) > 0)) {
      continue;
    }
    if (!image) {
      context.omit(`${name} in ${file}, which is no image`);
    } else if (!memory) {
      context.damaged(`${file} is damaged: the pixels of ${name} are missing`);
    }
    const described = image && memory && context.attempt(file, () => describeImage(image, name));
    if (!described) {
      continue;
    }
    const end = Math.min(bytes.size, memory.start + memory.length);
    // Garbled sizes can describe billions of frames that lie nowhere.
    let misses = 0;
    let reached = 0;
    for (const { coordinate, shape, block } of described.frames()) {
      reached = Math.max(reached, block.offset + shape.height * block.stride);
      try {
        yield {
          ...blockFrame(file, end, shape, { ...block, offset: memory.start + block.offset }),
          coordinate,
          channelName: null,
          metadata: {},
          series: described.series,
        };
      } catch (error) {
        if (misses++ === 0) {
          context.fault(file, error);
        }
        if (misses > MOST_MISSES) {
          break;
        }
      }
    }
    if (reached < memory.length) {
      context.omit(
        `${byteSize(memory.length - reached)} of ${name} in ${file}, which its dimensions do not explain`,
      );
    }
  }
}

const MOST_MISSES = 10_000;

export const lifReader = singleFileReader({
  layout: "Leica LIF",
  name: /\.lif$/i,
  isSignature: isLif,
  read: readLif,
  decoder: blockDecoder,
});
