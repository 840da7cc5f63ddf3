// Reads a source in this process, which is quicker than an upload and shows the same frames.
import assert from "node:assert/strict";
import { InputError } from "../../src/model/errors.ts";
import { frameBytes } from "../../src/model/frame.ts";
import { loadSourceFrame } from "../../src/sources/decode.ts";
import { planSource } from "../../src/sources/plan.ts";
import { hashOf, sha256 } from "./images.ts";

/** `frames` maps "c,z,t,p" to the hash of that frame's pixels. */
export async function readSource(path, options) {
  const entries = [];
  const onFiles = (batch) => void entries.push(...batch);
  const { plan, warnings, leftOut } = await planSource(
    { path, givenPath: path, ...options },
    { signal: new AbortController().signal, onFiles, onRestart: () => entries.splice(0) },
  );
  const frames = {};
  for (const { channel_idx, slice_idx, time_idx, pos_idx, ref, shape } of entries) {
    const pixels = Buffer.alloc(frameBytes(shape));
    (await loadSourceFrame({ ref: JSON.parse(JSON.stringify(ref)), shape }))(pixels);
    frames[[channel_idx, slice_idx, time_idx, pos_idx]] = sha256(pixels);
  }
  const { originals, ...facts } = plan.metadata.framevault;
  return {
    frames,
    entries,
    leftOut,
    facts,
    originals,
    metadata: plan.metadata,
    summary: plan.frames,
    warnings: warnings.join("\n"),
  };
}

/** What `frames` should be for pages that lie at these coordinates. */
export function framesAt(coordinates, pages) {
  return Object.fromEntries(coordinates.map((at, index) => [at, hashOf(pages[index])]));
}

export function refuses(path, message, options) {
  return assert.rejects(readSource(path, options), (error) => {
    assert.ok(error instanceof InputError, error.stack);
    assert.match(error.message, message);
    return true;
  });
}
