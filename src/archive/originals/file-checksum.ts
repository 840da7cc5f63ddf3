import type { Hash } from "node:crypto";
import { createHash } from "node:crypto";
import { extendCrc } from "../../formats/crc.ts";
import type { Recipe } from "../../model/recipe.ts";
import { localFile, partsOf } from "../large-file.ts";

/** The checksum that a recipe has of its file, taken as the bytes pass. */
export class FileChecksum {
  readonly #recipe: Recipe;
  readonly #hash: Hash | undefined;
  #crc = 0;
  length = 0;

  constructor(recipe: Recipe) {
    this.#recipe = recipe;
    this.#hash = recipe.sha256 === undefined ? undefined : createHash("sha256");
  }

  update(bytes: Buffer): void {
    this.length += bytes.length;
    if (this.#hash) {
      this.#hash.update(bytes);
    } else {
      this.#crc = extendCrc(this.#crc, bytes);
    }
  }

  async readFrom(path: string, length: number, signal: AbortSignal): Promise<this> {
    for await (const part of partsOf(localFile(path, length))) {
      signal.throwIfAborted();
      this.update(part);
    }
    return this;
  }

  matches(): boolean {
    const { size, sha256: wanted, crc32: wantedCrc } = this.#recipe;
    return (
      this.length === size &&
      (this.#hash ? this.#hash.copy().digest("hex") === wanted : this.#crc === wantedCrc)
    );
  }
}
