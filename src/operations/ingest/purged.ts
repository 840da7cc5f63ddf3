// Recognising the files of purged datasets, of which the tombstones keep only hashes.

import { createHash } from "node:crypto";
import { hostname } from "node:os";
import { localFile, partsOf } from "../../archive/large-file.ts";
import { contentMark, stateMark } from "../../catalog/tombstones.ts";
import type { TreeFile } from "../../disk/walk.ts";
import { extendCrc } from "../../formats/crc.ts";
import { pathKey } from "../../model/source-record.ts";
import type { Tombstone } from "../../model/status.ts";

export class PurgedFiles {
  readonly #host = hostname();
  readonly #marks: Set<string>;
  readonly #probes: Set<string>;

  constructor(tombstones: readonly Tombstone[]) {
    this.#marks = new Set(tombstones.flatMap(({ marks }) => marks));
    this.#probes = new Set(tombstones.flatMap(({ probes }) => probes));
  }

  /** It is a purged file that has not been touched since. Earlier releases recorded no change time. */
  isUntouched({ path, size, mtimeMs, ctimeMs }: TreeFile): boolean {
    return (
      this.#marks.size > 0 &&
      [ctimeMs, null].some((changed) =>
        this.#marks.has(stateMark(this.#host, pathKey(path), [size, mtimeMs, changed])),
      )
    );
  }

  /** A purged file of this size lay at its path. Only the content can tell whether it is that one. */
  layAt({ path, size }: TreeFile): boolean {
    return this.#marks.size > 0 && this.#marks.has(stateMark(this.#host, pathKey(path), [size]));
  }

  hasProbe(probe: string): boolean {
    return this.#probes.has(probe);
  }

  /** Reads the files whole. One that cannot be read is left for the upload to report. */
  async hasContent(files: readonly TreeFile[], signal: AbortSignal): Promise<boolean> {
    for (const { path, size } of files) {
      const hash = createHash("sha256");
      let crc = 0;
      try {
        for await (const part of partsOf(localFile(path, size))) {
          signal.throwIfAborted();
          hash.update(part);
          crc = extendCrc(crc, part);
        }
      } catch {
        signal.throwIfAborted();
        return false;
      }
      if (
        ![crc, hash.digest("hex")].some((checksum) => this.#marks.has(contentMark(size, checksum)))
      ) {
        return false;
      }
    }
    return true;
  }
}
