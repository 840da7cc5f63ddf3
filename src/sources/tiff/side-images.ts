// The parts of a TIFF that are no frames.

import { unlessMalformed } from "../../formats/bytes.ts";
import type { Ifd } from "../../formats/tiff/file.ts";
import { isReduced, sizeOfImage } from "../../formats/tiff/page.ts";
import { TAG, TYPE_BYTES } from "../../formats/tiff/tags.ts";
import { byteSize, count } from "../../text/words.ts";
import type { ScanContext } from "../scan-context.ts";
import { isQptiff, isQptiffSideImage } from "./qptiff.ts";

const LEAST_SURPLUS = 64 * 1024;

type Size = ReturnType<typeof sizeOfImage>;

function isLevelOf(level: Size, above: Size): boolean {
  return [2, 3, 4].some(
    (factor) =>
      Math.abs(level.width - above.width / factor) < 1 &&
      Math.abs(level.height - above.height / factor) < 1 &&
      level.width < above.width,
  );
}

/** Is told of each IFD in turn, and sorts out the thumbnails and pyramid levels. */
export class SideImages {
  /** The indices of their IFDs. */
  readonly indices = new Set<number>();
  readonly #isQptiff: boolean;
  #above: Size | undefined;
  /** Pages that each are a smaller level of the one before, though no flag says so. */
  #shrinking: number[] = [];
  #hasSubIfds = false;
  #explained = 0;
  #largest = 0;

  constructor(descriptions: readonly string[]) {
    this.#isQptiff = isQptiff(descriptions);
  }

  add(ifd: Ifd, index: number): void {
    const isTiled = ifd.field(TAG.TileOffsets) !== undefined;
    this.#measure(ifd, isTiled);
    if (isReduced(ifd) || (this.#isQptiff && isQptiffSideImage(ifd))) {
      this.indices.add(index);
      return;
    }
    const size = sizeOfImage(ifd);
    this.#shrinking =
      this.#above && isLevelOf(size, this.#above) ? [...this.#shrinking, index] : [];
    this.#above = size;
    // One smaller page may as well be a binned channel, which is stored as a series.
    for (const level of isTiled || this.#shrinking.length > 1 ? this.#shrinking : []) {
      this.indices.add(level);
    }
  }

  #measure(ifd: Ifd, isTiled: boolean): void {
    // The same fault is reported when the page is read.
    const lengths = unlessMalformed(() =>
      ifd.numbers(isTiled ? TAG.TileByteCounts : TAG.StripByteCounts),
    );
    const pixels = lengths?.reduce((sum, length) => sum + length, 0) ?? 0;
    this.#hasSubIfds ||= ifd.field(TAG.SubIFDs) !== undefined;
    this.#largest = Math.max(this.#largest, pixels);
    this.#explained += ifd.fields.reduce(
      (sum, { type, count }) => sum + 20 + count * (TYPE_BYTES[type] ?? 0),
      pixels || Number.POSITIVE_INFINITY,
    );
  }

  /** Other programs may put planes where no tag points, in ways that we do not know. */
  reportSurplus(context: ScanContext, file: string, fileSize: number): void {
    const surplus = fileSize - this.#explained;
    if (!this.#hasSubIfds && surplus > Math.max(this.#largest, LEAST_SURPLUS, fileSize / 20)) {
      context.omit(`${byteSize(surplus)} of ${file} that no tag explains`);
    }
  }

  report(context: ScanContext, file: string): void {
    if (this.indices.size > 0) {
      context.omit(
        `${count(this.indices.size, "thumbnail or pyramid level", "thumbnails or pyramid levels")} in ${file}`,
      );
    }
    if (this.#hasSubIfds) {
      context.omit(`the pyramid levels or other sub-images in ${file}`);
    }
  }
}
