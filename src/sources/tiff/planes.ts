// The full-size images of one TIFF, in order, however the file holds them.

import { looksLikeOme } from "../../formats/ome-xml.ts";
import type { Ifd, Tiff } from "../../formats/tiff/file.ts";
import { parseImageJDescription, tagsByName } from "../../formats/tiff/metadata.ts";
import { describePage, isReduced, type Page, planeBehind } from "../../formats/tiff/page.ts";
import { TAG, TYPE_BYTES } from "../../formats/tiff/tags.ts";
import { UnsupportedError } from "../../model/errors.ts";
import { frameBytes } from "../../model/frame.ts";
import type { JsonObject } from "../../model/json.ts";
import { byteSize } from "../../text/words.ts";
import type { ScanContext } from "../scan-context.ts";
import { pageOf } from "./open.ts";
import { readShaped } from "./shaped.ts";

export interface Plane {
  index: number;
  page: Page;
  /** Planes behind one IFD have none of their own. */
  ifd?: Ifd;
}

export interface Planes {
  /** How many the file was written with, as far as that can be told. */
  count: number;
  each(): Generator<Plane, void>;
}

const LEAST_SURPLUS = 64 * 1024;
const LAYOUT_TAGS: readonly number[] = [
  TAG.StripOffsets,
  TAG.StripByteCounts,
  TAG.TileOffsets,
  TAG.TileByteCounts,
  TAG.SubIFDs,
];

/**
 * The first page's descriptions. One that lies past the end of the file means that the file is cut
 * short.
 */
export function descriptionsOf(context: ScanContext, file: string, tiff: Tiff): string[] {
  const first = tiff.first();
  try {
    return first.texts(TAG.ImageDescription);
  } catch (error) {
    return context.fault(file, error) ?? [];
  }
}

export function imageJHeader(
  descriptions: readonly string[],
): Record<string, string | undefined> | undefined {
  const text = descriptions.find((description) => /^(ImageJ|SCIFIO)=/.test(description));
  return text === undefined ? undefined : parseImageJDescription(text);
}

/**
 * A frame's tags, less the offsets that mean nothing outside the file and the OME-XML that the
 * dataset holds.
 */
export function frameTags(context: ScanContext, file: string, ifd: Ifd | undefined): JsonObject {
  if (!ifd) {
    return {};
  }
  const tags = tagsByName(
    ifd,
    ({ code }) => !LAYOUT_TAGS.includes(code),
    (message) => context.warn(`${file}: ${message}.`),
  );
  const text = tags.ImageDescription;
  if (typeof text === "string" && looksLikeOme(text) && text === context.metadata.ome_xml) {
    tags.ImageDescription = undefined;
  }
  return tags;
}

function behindOneIfd(context: ScanContext, file: string, tiff: Tiff, count: number): Planes {
  const ifd = tiff.first();
  const first = describePage(ifd);
  return {
    count,
    *each() {
      try {
        for (let index = 0; index < count; index++) {
          yield {
            index,
            page: planeBehind(first, index, tiff.bytes.size),
            ifd: index === 0 ? ifd : undefined,
          };
        }
      } catch (error) {
        context.fault(file, error);
      }
    },
  };
}

/** Other programs may put planes behind one IFD in ways that we do not know. */
function warnOfSurplus(context: ScanContext, file: string, ifd: Ifd): void {
  const tags = ifd.fields.reduce(
    (sum, { type, count }) => sum + count * (TYPE_BYTES[type] ?? 0),
    0,
  );
  const pixels =
    context.optional(file, "its size", () =>
      ifd.numbers(TAG.StripByteCounts).reduce((sum, length) => sum + length, 0),
    ) ?? 0;
  const surplus = ifd.tiff.bytes.size - tags - pixels;
  if (pixels > 0 && surplus > Math.max(pixels, LEAST_SURPLUS) && !ifd.field(TAG.SubIFDs)) {
    context.warn(
      `${file} has one image, and ${byteSize(surplus)} more that no tag explains. --as-file would keep all of it.`,
    );
  }
}

export function planesOf(
  context: ScanContext,
  file: string,
  tiff: Tiff,
  descriptions: readonly string[],
): Planes {
  const first = tiff.first();
  if (first.field(TAG.CZ_LSMINFO)) {
    throw new UnsupportedError("it is a Zeiss LSM file, which is not read");
  }
  let ifds = 0;
  let count = 0;
  let broken = false;
  try {
    for (const ifd of tiff.ifds()) {
      ifds++;
      if (!isReduced(ifd)) {
        count++;
      }
    }
  } catch (error) {
    context.fault(file, error);
    broken = true;
  }
  const stkPlanes = first.field(TAG.UIC2tag)?.count ?? 1;
  if (stkPlanes > 1 && ifds === 1) {
    return behindOneIfd(context, file, tiff, stkPlanes);
  }

  const shaped =
    ifds === 1 && descriptions[0]?.startsWith("{")
      ? readShaped(descriptions, describePage(first).shape)
      : undefined;
  if (shaped?.truncated) {
    return behindOneIfd(context, file, tiff, shaped.images);
  }

  const images = Number(imageJHeader(descriptions)?.images ?? 1);
  if (Number.isSafeInteger(images) && images > count) {
    const page = describePage(first);
    const [start = 0] = page.offsets;
    // ImageJ writes one IFD, then every plane, then the other IFDs, which it leaves out past 4 GB.
    // A single plane that another program saved with the old description has nothing behind it, or
    // has its IFD there.
    const followed =
      ifds === 1 && !broken ? tiff.bytes.size > start + frameBytes(page.shape) + 1 : false;
    const spaced = broken && (tiff.offsetOfIfd(1) ?? 0) >= start + images * frameBytes(page.shape);
    if (!page.blocks && (tiff.offsetOfIfd(0) ?? 0) < start && (followed || spaced)) {
      return behindOneIfd(context, file, tiff, images);
    }
  }
  if (ifds === 1 && !broken) {
    warnOfSurplus(context, file, first);
  }
  return {
    count: broken && Number.isSafeInteger(images) ? Math.max(count, images) : count || ifds,
    *each() {
      for (let at = 0, index = 0; at < ifds; at++) {
        const ifd = tiff.ifd(at) as Ifd;
        // Some writers mark every page as reduced.
        if (count > 0 && isReduced(ifd)) {
          continue;
        }
        const page = pageOf(context, file, ifd);
        if (page) {
          yield { index, page, ifd };
        }
        index++;
      }
    },
  };
}
