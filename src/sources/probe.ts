// Hashing a little of a source, to find the few datasets that it may be a duplicate of. A probe
// proves nothing: the bytes are compared afterwards.

import type { Hash } from "node:crypto";
import { createHash } from "node:crypto";
import { type Bytes, readRange, withBytes } from "../formats/bytes.ts";
import type { SourceItems } from "../model/plan.ts";
import type { Probe } from "../model/source-record.ts";
import { textOrder } from "../text/words.ts";
import { reading } from "./file-tree.ts";
import { pathOfItem } from "./originals/items.ts";

const SAMPLES = 16;
const SAMPLE_BYTES = 4096;
const SAMPLED_FILES = 4;

/** Below this, a record that a loose file is a duplicate saves too little to be worth a search. */
export const LEAST_PROBED_BYTES = SAMPLES * SAMPLE_BYTES;

function sample(hash: Hash, bytes: Bytes): void {
  if (bytes.size <= LEAST_PROBED_BYTES) {
    hash.update(readRange(bytes, 0, bytes.size));
    return;
  }
  for (let index = 0; index < SAMPLES; index++) {
    const offset = Math.floor((index * (bytes.size - SAMPLE_BYTES)) / (SAMPLES - 1));
    hash.update(readRange(bytes, offset, SAMPLE_BYTES));
  }
}

/** It leaves out the source's own name and all times, which copying changes. */
export function probeOf({ base, items }: SourceItems): Probe {
  const top = items[0]?.kind === "folder" ? items[0].name.length + 1 : 0;
  const files = items
    .filter((item) => item.kind === "file")
    .sort((a, b) => textOrder(a.name, b.name));
  const only = files.length === 1 ? files[0] : undefined;
  const hash = createHash("sha256");
  const step = Math.ceil(files.length / SAMPLED_FILES);
  for (const [index, file] of files.entries()) {
    hash.update(`${only ? "" : file.name.slice(top)}\0${file.size}\0`);
    if (index % step === 0) {
      const path = pathOfItem({ base }, file);
      reading(path, () => withBytes(path, (bytes) => sample(hash, bytes)));
    }
  }
  return [hash.digest("hex").slice(0, 32), only?.name ?? ""];
}

/** Loose files can be duplicates one by one, and an acquisition only as a whole. */
export function probesOf(source: SourceItems, isLoose: boolean): Probe[] {
  const large = source.items.filter(
    (item) => isLoose && item.kind === "file" && item.size >= LEAST_PROBED_BYTES,
  );
  const own = large.map((item) => probeOf({ base: source.base, items: [item] }));
  return [...new Map([probeOf(source), ...own])];
}
