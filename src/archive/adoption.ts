// The mark of a PC that has committed another PC's upload, perhaps to a catalog that the other
// cannot ask.

import * as v from "valibot";
import { OUR_FOLDER } from "../model/dataset.ts";
import type { Store } from "../stores/store.ts";
import { encodeRecord, readRecord } from "./record.ts";

const ADOPTION = v.object({ token: v.string(), host: v.string(), catalog: v.string() });
export type Adoption = v.InferOutput<typeof ADOPTION>;

export function adoptionKey(folder: string): string {
  return `${folder}/${OUR_FOLDER}/adopted.json`;
}

export async function writeAdoption(
  store: Store,
  folder: string,
  adoption: Adoption,
): Promise<void> {
  await store.put(adoptionKey(folder), encodeRecord(adoption), { replace: true });
  await store.flush();
}

export async function readAdoption(
  store: Store,
  folder: string,
  token: string,
): Promise<Adoption | undefined> {
  const adoption = await readRecord(store, adoptionKey(folder), ADOPTION);
  return adoption?.token === token ? adoption : undefined;
}
