// The full-size images of one TIFF, in order, however the file holds them.

import { looksLikeOme } from "../../formats/ome-xml.ts";
import type { Ifd, Tiff } from "../../formats/tiff/file.ts";
import { parseImageJDescription } from "../../formats/tiff/metadata.ts";
import { describePage, type Page, planeBehind } from "../../formats/tiff/page.ts";
import { TAG } from "../../formats/tiff/tags.ts";
import { frameBytes } from "../../model/frame.ts";
import type { JsonObject } from "../../model/json.ts";
import type { ScanContext } from "../scan-context.ts";
import { pageOf, tagsOf } from "./open.ts";
import { readShaped } from "./shaped.ts";
import { SideImages } from "./side-images.ts";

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
  return context.attempt(file, () => first.texts(TAG.ImageDescription)) ?? [];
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
  const tags = tagsOf(context, file, ifd, (code) => !LAYOUT_TAGS.includes(code));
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

export function planesOf(
  context: ScanContext,
  file: string,
  tiff: Tiff,
  descriptions: readonly string[],
): Planes {
  const first = tiff.first();
  const side = new SideImages(descriptions);
  let ifds = 0;
  let broken = false;
  try {
    for (const ifd of tiff.ifds()) {
      side.add(ifd, ifds++);
    }
  } catch (error) {
    context.fault(file, error);
    broken = true;
  }
  // Some writers mark every page as reduced.
  if (side.indices.size === ifds) {
    side.indices.clear();
  }
  side.report(context, file);
  const count = ifds - side.indices.size;
  const stkPlanes = first.field(TAG.UIC2tag)?.count ?? 1;
  const shaped = descriptions[0]?.includes('"truncated"')
    ? readShaped(descriptions, describePage(first).shape)
    : undefined;
  if (shaped?.truncated || (stkPlanes > 1 && count === 1)) {
    if (count > 1) {
      context.omit(`the ${count - 1} further pages of ${file}, after its stack`);
    }
    return behindOneIfd(context, file, tiff, shaped?.truncated ? shaped.images : stkPlanes);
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
  if (!broken) {
    side.reportSurplus(context, file, tiff.bytes.size);
  }
  return {
    count: broken && Number.isSafeInteger(images) ? Math.max(count, images) : count,
    *each() {
      for (let at = 0, index = 0; at < ifds; at++) {
        const ifd = tiff.ifd(at) as Ifd;
        if (side.indices.has(at)) {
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
