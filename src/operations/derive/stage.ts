// The folder in which a derived dataset is put together, and from which it is uploaded.

import { existsSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import type { Vault } from "../../archive/vault.ts";
import { encodeFrame } from "../../formats/stored-frame.ts";
import { stagesFolder } from "../../jobs/end-job.ts";
import type { Acquisition, Dataset } from "../../model/dataset.ts";
import { acquisitionOf } from "../../model/dataset.ts";
import { VaultError } from "../../model/errors.ts";
import type { Coordinate, Image } from "../../model/frame.ts";
import { frameBytes, storedAsPng } from "../../model/frame.ts";
import type { JsonObject } from "../../model/json.ts";
import type { StagedFrame } from "../../sources/derived/derived.ts";
import { stagedName } from "../../sources/derived/derived.ts";
import { sha256 } from "../../system/checksum.ts";
import { makeFolder, writing } from "../../system/destination.ts";
import type { Content } from "../../system/durable.ts";
import { syncFolder, writeWhole } from "../../system/durable.ts";
import { tryLock } from "../../system/lock.ts";

export const FRAME_LIST = "frames.json";

export class Stage {
  readonly folder: string;

  constructor(folder: string) {
    this.folder = folder;
  }

  /** Two processes of one PC never share a stage. */
  static async use<T>(
    { home }: Vault,
    name: string,
    work: (stage: Stage) => Promise<T>,
  ): Promise<T> {
    const lock = tryLock(home, `derive-${name}`);
    if (!lock) {
      throw new VaultError("Another framevault on this PC is deriving the same dataset.");
    }
    const stage = new Stage(join(stagesFolder(home), name));
    try {
      return await work(stage);
    } finally {
      lock.release(!existsSync(stage.folder));
    }
  }

  path(name: string): string {
    return join(this.folder, name);
  }

  async write(name: string, content: Content): Promise<void> {
    await makeFolder(this.folder);
    await writing(this.path(name), () => writeWhole(this.path(name), content));
  }

  async addFrame(
    image: Image,
    coordinate: Coordinate,
    channelName: string | null,
    metadata: JsonObject = {},
  ): Promise<StagedFrame> {
    const { shape } = image;
    const encoded = encodeFrame(shape, (pixels) => image.pixels.copy(pixels));
    // A PNG lies in the encoder's memory, which another position may use while this one is written.
    const bytes = storedAsPng(shape) ? Buffer.from(encoded) : encoded;
    await this.write(stagedName({ coordinate, shape }), [bytes]);
    return { coordinate, channelName, shape, sha256: sha256(bytes), metadata };
  }

  /** Makes these frames the dataset's. They differ at most in the width of their labels. */
  async listFrames(frames: readonly StagedFrame[], facts: Acquisition): Promise<void> {
    const shape = frames
      .map((frame) => frame.shape)
      .reduce((widest, own) => (frameBytes(own) > frameBytes(widest) ? own : widest));
    await this.write(FRAME_LIST, [Buffer.from(JSON.stringify({ facts, shape, frames }))]);
    await syncFolder(this.folder);
  }

  clear(): Promise<void> {
    return rm(this.folder, { recursive: true, force: true, maxRetries: 5 });
  }
}

/** What holds for a child whose frames lie where its parent's do. */
export function inheritedFacts(parent: Dataset): Acquisition {
  const { pixel_size_um, pixel_height_um, z_step_um, time_interval_s, positions } =
    acquisitionOf(parent);
  return { pixel_size_um, pixel_height_um, z_step_um, time_interval_s, positions };
}
