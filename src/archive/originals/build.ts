// Making the packs, the recipes and the head from a source whose frames are known.

import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { joinCrcs } from "../../formats/crc.ts";
import { tarLayout } from "../../formats/tar.ts";
import type { StoredPack } from "../../journal/job.ts";
import type { PendingFile, ReadFile, SourceItems } from "../../model/plan.ts";
import type { OriginalFile, Recipe } from "../../model/recipe.ts";
import { keptBytesOf, segmentsOf, spanOf } from "../../model/recipe.ts";
import type { DraftFile, Piece } from "../../sources/originals/drafts.ts";
import { PACK_BYTES, packContents, RecipeDrafter } from "../../sources/originals/drafts.ts";
import { pathOfItem } from "../../sources/originals/items.ts";
import { sha256 } from "../../system/checksum.ts";
import { forEachConcurrent } from "../../system/concurrency.ts";
import type { Runtime } from "../../workers/runtime.ts";
import { encodeRecord } from "../records/record.ts";
import { sourceChecksum, sourceCrcs } from "../source-content.ts";
import type { Original, OriginalsHead, Part } from "./format.ts";
import { HEAD, ORIGINALS_VERSION } from "./format.ts";

const PAGE_CHARACTERS = 4 * 2 ** 20;
const PACK_CONCURRENCY = 4;

export interface OriginalsInput {
  id: string;
  token: string;
  source: SourceItems;
  files: Iterable<ReadFile>;
  /** Their names have their dataset's ID and a slash in front. */
  otherSeries?: readonly PendingFile[];
  /**
   * Gives the name that an item is recorded under, if the source has been renamed since its upload.
   */
  rename?: (name: string) => string;
}

export interface OriginalsSink {
  /** The pack of this content, if an earlier run has stored it. */
  stored(content: string): StoredPack | undefined;
  put(part: Part, bytes: Buffer): Promise<void>;
  onPack(pack: StoredPack): void;
}

function partName(kind: string, index: number, checksum: string, ending: string): string {
  return `${kind}-${String(index).padStart(6, "0")}-${checksum.slice(0, 16)}.${ending}`;
}

async function buildPacks(
  runtime: Runtime,
  id: string,
  drafts: readonly DraftFile[],
  sink: OriginalsSink,
): Promise<StoredPack[]> {
  const packs: StoredPack[] = [];
  const bytes = drafts.reduce((sum, draft) => sum + keptBytesOf(draft), 0);
  const meter = runtime.meter("keep originals", id, { files: Math.ceil(bytes / PACK_BYTES) });
  let begun = 0;
  const build = async (pieces: Piece[]): Promise<void> => {
    const index = begun++;
    const content = sha256(JSON.stringify([index, pieces]));
    let pack = sink.stored(content);
    if (!pack) {
      const { bytes: packed, sha256: checksum, crcs } = await runtime.pool.run("pack", { pieces });
      pack = {
        content,
        name: partName("pack", index, checksum, "gz"),
        size: packed.length,
        sha256: checksum,
        crcs,
      };
      await sink.put(pack, packed);
      runtime.pool.recycle(packed);
      sink.onPack(pack);
    }
    packs[index] = pack;
    meter.add(1, pack.size);
  };
  await meter.during(() =>
    forEachConcurrent(packContents(drafts), PACK_CONCURRENCY, runtime.signal, build),
  );
  return packs;
}

/**
 * The CRC and the length of each part of each gap, in order. A range's CRC covers its own padding.
 */
function* gapCrcs(
  drafts: readonly DraftFile[],
  packs: readonly StoredPack[],
): Generator<[number, number], never> {
  let index = 0;
  for (const pieces of packContents(drafts)) {
    const { crcs } = packs[index++] as StoredPack;
    for (const [at, { length, every }] of pieces.entries()) {
      if (!every) {
        yield [crcs[at] as number, length];
      }
    }
  }
  throw new Error("The packs end before the recipes do");
}

/** Reads the ranges whose frames were stored before anybody wanted their CRCs. */
async function completeCrcs(runtime: Runtime, drafts: readonly DraftFile[]): Promise<void> {
  const unread = drafts.flatMap(({ path, ranges }) =>
    ranges.filter(({ crc }) => crc === undefined).map((range) => ({ path, range })),
  );
  const crcs = await sourceCrcs(
    runtime,
    unread.map(({ path, range }) => ({ path, offset: range.offset, length: spanOf(range) })),
  );
  for (const [at, { range }] of unread.entries()) {
    range.crc = crcs[at];
  }
}

function* recipesOf(drafts: readonly DraftFile[], packs: readonly StoredPack[]): Generator<Recipe> {
  const gaps = gapCrcs(drafts, packs);
  for (const { path: _path, ranges, ...file } of drafts) {
    let crc32 = 0;
    for (const { range, length } of segmentsOf({ ...file, ranges })) {
      for (let rest = length; rest > 0;) {
        const [crc, covered] = range ? [range.crc as number, length] : gaps.next().value;
        crc32 = joinCrcs(crc32, crc, covered);
        rest -= covered;
      }
    }
    yield { ...file, crc32, ranges: ranges.map(({ crc: _crc, ...range }) => range) };
  }
}

/** The recipes of a source that is stored as it is, in one file. */
async function recipesWithin(
  runtime: Runtime,
  source: SourceItems,
  stored: Extract<ReadFile, { kind: "file" }>,
): Promise<Recipe[]> {
  const common = { ranges: [], kept_at: 0 };
  if (!stored.ref.folder) {
    const checksum = stored.sha256 ?? (await sourceChecksum(runtime, stored));
    return [
      {
        ...(source.items[0] as OriginalFile),
        ...common,
        sha256: checksum,
        within: { file: stored.file_name, offset: 0 },
      },
    ];
  }
  const files = tarLayout(source.items).members.flatMap(({ item, contentAt }) =>
    item.kind === "file" ? [{ item, contentAt }] : [],
  );
  const crcs = await sourceCrcs(
    runtime,
    files.map(({ item }) => ({ path: pathOfItem(source, item), offset: 0, length: item.size })),
  );
  return files.map(({ item, contentAt }, at) => ({
    ...item,
    ...common,
    crc32: crcs[at],
    within: { file: stored.file_name, offset: contentAt },
  }));
}

async function writePages(originals: Iterable<Original>, sink: OriginalsSink): Promise<Part[]> {
  const pages: Part[] = [];
  let text = "";
  const flush = async (): Promise<void> => {
    const bytes = await promisify(gzip)(text, { level: 1, chunkSize: text.length + 1024 });
    // As in a pack, the header must not name the system.
    bytes[9] = 255;
    const checksum = sha256(bytes);
    const page = {
      name: partName("recipes", pages.length, checksum, "jsonl.gz"),
      size: bytes.length,
      sha256: checksum,
    };
    pages.push(page);
    await sink.put(page, bytes);
    text = "";
  };
  for (const original of originals) {
    text += `${JSON.stringify(original)}\n`;
    if (text.length >= PAGE_CHARACTERS) {
      await flush();
    }
  }
  if (text) {
    await flush();
  }
  return pages;
}

/**
 * Hands the packs and the pages to the sink. They count once the caller has stored the head that
 * this gives.
 */
export async function buildOriginals(
  runtime: Runtime,
  { id, token, source, files, otherSeries = [], rename }: OriginalsInput,
  sink: OriginalsSink,
): Promise<Buffer> {
  const drafter = new RecipeDrafter();
  for (const file of otherSeries) {
    if (file.kind === "frame") {
      drafter.add(file.file_name, file);
    }
  }
  let recipes: Iterable<Recipe> | undefined;
  for (const file of files) {
    if (file.kind === "frame") {
      drafter.add(file.file_name, file, file.crcs);
    } else {
      recipes = await recipesWithin(runtime, source, file);
    }
  }
  let packs: StoredPack[] = [];
  if (!recipes) {
    const drafts = drafter.drafts(source);
    packs = await buildPacks(runtime, id, drafts, sink);
    await completeCrcs(runtime, drafts);
    recipes = recipesOf(drafts, packs);
  }
  function* originals(): Generator<Original> {
    for (const list of [source.items.filter((item) => item.kind === "folder"), recipes ?? []]) {
      for (const original of list) {
        yield rename ? { ...original, name: rename(original.name) } : original;
      }
    }
  }
  const head: OriginalsHead = {
    version: ORIGINALS_VERSION,
    token,
    pack_bytes: PACK_BYTES,
    recipes: await writePages(originals(), sink),
    packs: packs.map(({ name, size, sha256: checksum }) => ({ name, size, sha256: checksum })),
  };
  return encodeRecord(HEAD, head);
}
