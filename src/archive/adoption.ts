// The mark of a PC that has committed another PC's upload, perhaps to a catalog that the other
// cannot ask.

import { hostname } from "node:os";
import * as v from "valibot";
import { OUR_FOLDER } from "../model/dataset.ts";
import type { DatasetCopy } from "./copy/dataset-copy.ts";
import { encodeRecord } from "./records/record.ts";

const ADOPTION = v.object({ token: v.string(), host: v.string(), catalog: v.string() });
export type Adoption = v.InferOutput<typeof ADOPTION>;

export const ADOPTION_NAME = `${OUR_FOLDER}/adopted.json`;

export async function readAdoption(
  copy: DatasetCopy,
  token: string,
): Promise<Adoption | undefined> {
  const adoption = await copy.readRecord(ADOPTION_NAME, ADOPTION);
  return adoption?.token === token ? adoption : undefined;
}

/**
 * Call it before `confirmManifest`. `cancel` removes the manifest before it looks for this mark, so
 * at least one of the two sees the other.
 */
export async function markAdopted(
  copy: DatasetCopy,
  token: string,
  catalog: string,
): Promise<void> {
  await copy.putRecord(ADOPTION_NAME, encodeRecord(ADOPTION, { token, host: hostname(), catalog }));
  await copy.flush();
}
