// The finished positions of a job array. They wait in the store, which is all that its tasks share.

import { readFile } from "node:fs/promises";
import * as v from "valibot";
import { readChecked } from "../../../archive/copy/dataset-copy.ts";
import { encodeRecord, readRecord } from "../../../archive/records/record.ts";
import type { Vault } from "../../../archive/vault.ts";
import { OUR_FOLDER } from "../../../model/dataset.ts";
import { DamageError, UnreachableError, unlessDamage } from "../../../model/errors.ts";
import type { Shard } from "../../../model/shard.ts";
import { stagedName } from "../../../sources/derived/derived.ts";
import type { Store } from "../../../stores/store.ts";
import type { Stage } from "../stage.ts";
import type { Receipt } from "./position.ts";
import { positionsAmong, RECEIPT, receiptName } from "./position.ts";

const COMMITTER = "committer.json";
const SHARD = v.object({ shard: v.string() });

export class SharedResults {
  readonly #store: Store;
  readonly #folder: string;
  #names = new Set<string>();

  private constructor(store: Store, key: string) {
    this.#store = store;
    this.#folder = `${OUR_FOLDER}/derive/${key}`;
  }

  static async open({ stores }: Vault, key: string): Promise<SharedResults> {
    const shared = new SharedResults(await stores.open(stores.locationOf(), { write: true }), key);
    await shared.refresh();
    return shared;
  }

  /** For a run without shards, which takes over what an array has left and can do without the store. */
  static async openIfAny(vault: Vault, key: string): Promise<SharedResults | undefined> {
    const shared = await SharedResults.open(vault, key).catch((error: unknown) =>
      error instanceof UnreachableError ? undefined : Promise.reject(error),
    );
    return shared && shared.#names.size > 0 ? shared : undefined;
  }

  #key(name: string): string {
    return `${this.#folder}/${name}`;
  }

  async refresh(): Promise<void> {
    const files = await this.#store.list(this.#folder);
    this.#names = new Set(files.map(({ key }) => key.slice(this.#folder.length + 1)));
  }

  get positions(): number[] {
    return positionsAmong(this.#names);
  }

  has(position: number): boolean {
    return this.#names.has(receiptName(position));
  }

  async add(stage: Stage, position: number, receipt: Receipt): Promise<void> {
    for (const name of receipt.frames.map(stagedName)) {
      await this.#store.put(this.#key(name), await readFile(stage.path(name)), { replace: true });
    }
    await this.#store.flush();
    await this.#store.put(this.#key(receiptName(position)), encodeRecord(RECEIPT, receipt), {
      replace: true,
    });
    await this.#store.flush();
  }

  /** A damaged result is dropped, so that the next run makes it again. */
  async fetch(stage: Stage, position: number): Promise<Receipt> {
    const key = this.#key(receiptName(position));
    const damaged = async (): Promise<never> => {
      await this.#store.remove(key);
      throw new DamageError(
        `The result of position ${position} is damaged in ${this.#store.location}. Run the command again, without --shard.`,
      );
    };
    const receipt =
      (await readRecord(this.#store, key, RECEIPT).catch(unlessDamage)) ?? (await damaged());
    for (const frame of receipt.frames) {
      const name = this.#key(stagedName(frame));
      const bytes = await readChecked(this.#store, name, frame.sha256).catch(unlessDamage);
      await stage.write(stagedName(frame), [bytes ?? (await damaged())]);
    }
    await stage.write(receiptName(position), [encodeRecord(RECEIPT, receipt)]);
    return receipt;
  }

  /** True for one shard alone, and for that again when it is run again. */
  async claimCommit({ index, of }: Shard): Promise<boolean> {
    const key = this.#key(COMMITTER);
    const shard = `${index + 1}/${of}`;
    if (await this.#store.claim(key, encodeRecord(SHARD, { shard }))) {
      return true;
    }
    return (await readRecord(this.#store, key, SHARD).catch(unlessDamage))?.shard === shard;
  }

  /** The receipts go first, so that a kill leaves none without its frames. */
  async clear(): Promise<void> {
    await this.refresh();
    const isReceipt = (name: string): number => Number(name.startsWith("position-"));
    for (const name of [...this.#names].sort((a, b) => isReceipt(b) - isReceipt(a))) {
      await this.#store.remove(this.#key(name));
    }
    await this.#store.sweep(this.#folder, { keepParts: false });
    this.#names.clear();
  }
}
