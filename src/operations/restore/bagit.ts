// The files that make a folder a BagIt 1.0 bag (RFC 8493): its declaration, its info and its manifests.

import { version } from "framevault:build";
import { createHash } from "node:crypto";
import { join } from "node:path";
import { localFile, partsOf } from "../../archive/large-file.ts";
import type { Dataset } from "../../model/dataset.ts";
import { InputError } from "../../model/errors.ts";
import { isTemporary, syncFolder, writeWhole } from "../../system/durable.ts";
import { pathExists, readNames, readPath, statPath } from "../../system/raw-names.ts";
import { someOf, textOrder } from "../../text/words.ts";

const ALGORITHMS = ["sha256", "sha512"] as const;
export const DECLARATION = "bagit.txt";
const INFO = "bag-info.txt";
const TAG_FILES = [
  DECLARATION,
  INFO,
  ...ALGORITHMS.flatMap((name) => [`manifest-${name}.txt`, `tagmanifest-${name}.txt`]),
];
const AGENT = "Bag-Software-Agent: framevault";

/** A bag vouches for all that is in it, so its folder must hold nothing but an earlier attempt at the same one. */
export function checkFolder(root: string, names: readonly string[]): void {
  const within = (folder: string): string[] =>
    pathExists(folder) ? readNames(folder).filter((name) => !isTemporary(name)) : [];
  const isOurs = !pathExists(join(root, INFO)) || readPath(join(root, INFO)).includes(AGENT);
  const strangers = [
    ...within(root).filter((name) => !isOurs || (name !== "data" && !TAG_FILES.includes(name))),
    ...within(join(root, "data"))
      .filter((name) => !names.includes(name))
      .map((name) => `data/${name}`),
  ];
  if (strangers.length > 0) {
    throw new InputError(
      `A bag needs a folder of its own, and ${root} has ${someOf(strangers, 3)}.`,
    );
  }
}

async function manifestsOf(
  root: string,
  paths: readonly string[],
  signal: AbortSignal,
): Promise<{ texts: string[]; bytes: number }> {
  const lines = ALGORITHMS.map((): string[] => []);
  let bytes = 0;
  for (const path of paths.toSorted(textOrder)) {
    const hashes = ALGORITHMS.map((name) => createHash(name));
    for await (const part of partsOf(
      localFile(join(root, path), statPath(join(root, path)).size),
    )) {
      signal.throwIfAborted();
      bytes += part.length;
      for (const hash of hashes) {
        hash.update(part);
      }
    }
    for (const [at, hash] of hashes.entries()) {
      lines[at]?.push(`${hash.digest("hex")}  ${path.replace(/[%\r\n]/g, encodeURIComponent)}\n`);
    }
  }
  return { texts: lines.map((own) => own.join("")), bytes };
}

function infoOf(datasets: readonly Dataset[], files: number, bytes: number): string {
  const lines = [
    `Bagging-Date: ${new Date().toISOString().slice(0, 10)}`,
    `${AGENT} ${version}`,
    `Payload-Oxum: ${bytes}.${files}`,
    ...datasets.flatMap(({ id, description }) => [
      `External-Identifier: ${id}`,
      ...(description ? [`External-Description: ${description}`] : []),
    ]),
  ];
  return lines.map((line) => `${line.replace(/\s+/g, " ").trim()}\n`).join("");
}

export async function seal(
  root: string,
  datasets: readonly Dataset[],
  payload: readonly string[],
  signal: AbortSignal,
): Promise<number> {
  const write = (name: string, text: string): Promise<void> =>
    writeWhole(join(root, name), [Buffer.from(text)]);
  const { texts, bytes } = await manifestsOf(root, payload, signal);
  const declaration = "BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n";
  const tags = new Map([
    [INFO, infoOf(datasets, payload.length, bytes)],
    ...ALGORITHMS.map((name, at) => [`manifest-${name}.txt`, texts[at] as string] as const),
  ]);
  for (const [name, text] of tags) {
    await write(name, text);
  }
  for (const algorithm of ALGORITHMS) {
    const lines = [[DECLARATION, declaration] as const, ...tags].map(
      ([name, text]) => `${createHash(algorithm).update(text).digest("hex")}  ${name}\n`,
    );
    await write(`tagmanifest-${algorithm}.txt`, lines.join(""));
  }
  // Until this is there, nothing takes the folder for a bag.
  await syncFolder(root);
  await write(DECLARATION, declaration);
  await syncFolder(root);
  return bytes;
}
