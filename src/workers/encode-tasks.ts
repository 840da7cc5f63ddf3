import { encodeFrame } from "../formats/stored-frame.ts";
import type { SourceFrame } from "../model/pixel-ref.ts";
import { loadSourceFrame } from "../sources/decode.ts";
import { sha256 } from "../system/checksum.ts";
import type { BatchTarget } from "../system/file-batch.ts";
import { FileBatch } from "../system/file-batch.ts";

// Turning a source's frames into the files that a store holds.

export type FrameRequest = SourceFrame & { withCrcs?: boolean };

export interface EncodedFrame {
  sha256: string;
  fileSha256: string;
  crcs?: (number | null)[];
}

async function encode(frame: FrameRequest): Promise<EncodedFrame & { bytes: Uint8Array }> {
  const fill = await loadSourceFrame(frame, frame.withCrcs);
  let checksum = "";
  let crcs: EncodedFrame["crcs"];
  const bytes = encodeFrame(frame.shape, (pixels) => {
    crcs = fill(pixels);
    checksum = sha256(pixels);
  });
  return { sha256: checksum, fileSha256: sha256(bytes), bytes, crcs };
}

/**
 * Encodes frames and writes them durably. A frame that fails in any way, or whose name is taken, is
 * left out of the answer, and the caller finds out why by writing it alone.
 */
async function writeFrames(
  { frames, target }: { frames: (FrameRequest & { file_name: string })[]; target: BatchTarget },
  release: () => void,
): Promise<{ written: (EncodedFrame & { file_name: string; size: number })[] }> {
  const batch = new FileBatch(target);
  const encoded = [];
  for (const frame of frames) {
    try {
      const { bytes, sha256, fileSha256, crcs } = await encode(frame);
      batch.add(frame.file_name, bytes);
      encoded.push({ file_name: frame.file_name, size: bytes.length, sha256, fileSha256, crcs });
    } catch {
      break;
    }
  }
  release();
  const named = await batch.publish();
  return { written: encoded.filter(({ file_name }) => named.has(file_name)) };
}

export const encodeTasks = { encode, writeFrames };
