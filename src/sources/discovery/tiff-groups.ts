// Which of one folder's TIFFs belong together, where no instrument's names say so.

import { basename } from "node:path";
import type { Bytes } from "../../formats/bytes.ts";
import { readRange } from "../../formats/bytes.ts";
import { looksLikeOme, parseOme } from "../../formats/ome-xml.ts";
import { decodeText } from "../../formats/text.ts";
import { TAG } from "../../formats/tiff/tags.ts";
import { readLettered } from "../named-files/lettered-names.ts";
import { LARGEST_COMPANION, spansFiles } from "../ome-tiff/ome-tiff.ts";
import { peekFile } from "../scan-context.ts";
import { isCompanionName, isTiffName, stemOf } from "../tiff/names.ts";
import { peekTiff } from "../tiff/open.ts";

const SHORTEST_SEQUENCE = 3;
const SCANIMAGE_PART = /^(.*_\d{5})_\d{5}$/;

export interface FileState {
  /** The archive does not have it as it is now. */
  isNew: boolean;
  /** It has been left alone for long enough to be opened. */
  isResting: boolean;
  /** The path of the source that it is archived with. */
  source?: string;
}

export type StateOf = (file: string) => FileState;

interface Glimpse {
  isStack: boolean;
  /** The other files that its OME-XML names. */
  partners: string[];
}

function partnersIn(xml: string | undefined, isApart = false): string[] {
  const ome = xml === undefined ? undefined : parseOme(xml);
  if (!ome || !(isApart || ome.metadataFile || spansFiles(ome))) {
    return [];
  }
  const named = ome.images.flatMap(({ tiffData }) =>
    tiffData.flatMap((data) => data.fileName ?? []),
  );
  return [...new Set([...named, ...(ome.metadataFile ? [ome.metadataFile] : [])])];
}

/** Whatever is wrong with a file shows when it is uploaded. */
function glimpse(file: string): Glimpse {
  const seen = peekTiff(file, (tiff) => {
    const texts = tiff.first().texts(TAG.ImageDescription);
    return {
      isStack: tiff.ifd(1) !== undefined || texts.some((text) => /^images=/m.test(text)),
      partners: partnersIn(texts.find(looksLikeOme)),
    };
  });
  return seen ?? { isStack: false, partners: [] };
}

/** One that may not be opened yet may name any of them. */
function partnersOfCompanion(file: string, all: readonly string[], stateOf: StateOf): string[] {
  if (!stateOf(file).isResting) {
    return all.map((other) => basename(other));
  }
  const read = (bytes: Bytes): string[] =>
    partnersIn(decodeText(readRange(bytes, 0, Math.min(bytes.size, LARGEST_COMPANION))).text, true);
  return peekFile(file, read) ?? [];
}

/** Names that differ only along an axis, or only in their numbers. `isCertain` is set for the first. */
function byName(tiffs: readonly string[]): { files: string[]; isCertain: boolean }[] {
  const stems = tiffs.map(stemOf);
  const lettered = readLettered(stems).map((groups) => groups && `axes ${groups.series ?? ""}`);
  const sizes = Map.groupBy(lettered, (key) => key);
  const keyOf = (_file: string, index: number): string => {
    const stem = stems[index] as string;
    const own = lettered[index];
    const scanImage = SCANIMAGE_PART.exec(stem)?.[1];
    if (own && sizes.get(own)?.length !== 1) {
      return own;
    }
    return scanImage ? `parts ${scanImage}` : `numbers ${stem.replace(/\d+/g, "#")}`;
  };
  return [...Map.groupBy(tiffs, keyOf)].map(([key, files]) => ({
    files,
    isCertain: !key.startsWith("numbers"),
  }));
}

/** Joins the groups that OME-XML ties together. */
function joined(groups: readonly string[][], partners: ReadonlyMap<string, string[]>): string[][] {
  const fold = (name: string): string => name.normalize("NFC").toLowerCase();
  const groupOf = new Map(groups.flatMap((group) => group.map((file) => [file, group] as const)));
  const byFolded = new Map([...groupOf.keys()].map((file) => [fold(basename(file)), file]));
  for (const [file, names] of partners) {
    for (const name of names) {
      const own = groupOf.get(file) as string[];
      const other = groupOf.get(byFolded.get(fold(name)) ?? "");
      for (const member of other && other !== own ? other.splice(0) : []) {
        own.push(member);
        groupOf.set(member, own);
      }
    }
  }
  return groups.filter(({ length }) => length > 0);
}

/**
 * `files` are one folder's TIFFs and OME companions. A file is opened only if it and all that are
 * named like it are at rest, and one of them is new.
 */
export function groupTiffs(files: readonly string[], stateOf: StateOf): string[][] {
  const groups = files.filter(isCompanionName).map((file) => [file]);
  const partners = new Map(
    files.some((file) => stateOf(file).isNew)
      ? groups.flat().map((file) => [file, partnersOfCompanion(file, files, stateOf)])
      : [],
  );
  for (const { files: alike, isCertain } of byName(files.filter(isTiffName))) {
    const states = alike.map(stateOf);
    if (!states.every(({ isResting }) => isResting)) {
      groups.push(alike);
      continue;
    }
    if (!states.some(({ isNew }) => isNew)) {
      for (const group of Map.groupBy(alike, (file) => stateOf(file).source).values()) {
        groups.push(group);
      }
      continue;
    }
    const first = glimpse(alike[0] as string);
    const isSet = first.partners.length > 0;
    if (!isSet && (isCertain || (!first.isStack && alike.length >= SHORTEST_SEQUENCE))) {
      groups.push(alike);
      continue;
    }
    const named = new Set<string>();
    for (const file of alike) {
      groups.push([file]);
      // Each member of a set may repeat all of its XML.
      if (isSet && !named.has(basename(file))) {
        const own = file === alike[0] ? first : glimpse(file);
        partners.set(file, own.partners);
        for (const name of own.partners) {
          named.add(name);
        }
      }
    }
  }
  return joined(groups, partners);
}
