// A store's identity file, and this PC's memory of which store it saw at which path.

import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import { OUR_FOLDER } from "../model/dataset.ts";
import { UnreachableError, VaultError } from "../model/errors.ts";
import { isObject, textFrom } from "../model/json.ts";
import { sha256 } from "../system/checksum.ts";
import { ifAbsent, writeWhole } from "../system/durable.ts";
import { Watchdog } from "../system/watchdog.ts";

export const IDENTITY_KEY = `${OUR_FOLDER}/store.json`;
const FORMAT = 1;

export function identityFile(id: string): Buffer {
  return Buffer.from(`${JSON.stringify({ format: FORMAT, id })}\n`);
}

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export async function readIdentity(root: string): Promise<string | undefined> {
  const path = join(root, IDENTITY_KEY);
  const text = await readFile(path, "utf8").catch(ifAbsent);
  return text === undefined ? undefined : parseIdentity(text, root, path);
}

export function parseIdentity(text: string, root: string, path: string): string {
  const identity = parsed(text);
  if (isObject(identity) && Number(identity.format) > FORMAT) {
    throw new VaultError(
      `${root} has store format ${identity.format}, and this framevault knows ${FORMAT}. Upgrade framevault.`,
    );
  }
  const id = isObject(identity) ? textFrom(identity.id) : undefined;
  if (!id) {
    throw new VaultError(
      `${path} is damaged. Write {"format":1,"id":"…"} into it, with the store_id that \`framevault show ID --json\` gives for a dataset there.`,
    );
  }
  return id;
}

/**
 * One small file per path. It lies outside the journal, so that losing the journal does not make a
 * mount point look new.
 */
export class StoreMemory {
  readonly #folder: string;

  constructor(home: string) {
    this.#folder = join(home, "known-stores");
  }

  #read(name: string): { id?: string; location?: string } {
    try {
      return JSON.parse(readFileSync(join(this.#folder, name), "utf8")) ?? {};
    } catch {
      return {};
    }
  }

  idAt(location: string): string | undefined {
    return this.#read(sha256(location)).id;
  }

  locationsOf(id: string): string[] {
    try {
      return readdirSync(this.#folder)
        .map((name) => this.#read(name))
        .flatMap((known) => (known.id === id && known.location) || []);
    } catch {
      return [];
    }
  }

  async remember(location: string, id: string): Promise<void> {
    if (this.idAt(location) === id) {
      return;
    }
    mkdirSync(this.#folder, { recursive: true });
    await writeWhole(join(this.#folder, sha256(location)), [
      Buffer.from(JSON.stringify({ id, location })),
    ]);
  }
}

/**
 * The known store of which a folder that is new to this PC is a copy, if that is still there. Two
 * paths to one share show one change time, which no copy can have.
 */
export async function originalOf(
  root: string,
  id: string,
  memory: StoreMemory,
): Promise<string | undefined> {
  const changedAt = async (folder: string): Promise<number> =>
    (await stat(join(folder, IDENTITY_KEY))).ctimeMs;
  for (const other of memory.idAt(root) === id ? [] : memory.locationsOf(id)) {
    const differs = async (): Promise<boolean> =>
      (await readIdentity(other)) === id && (await changedAt(other)) !== (await changedAt(root));
    const watchdog = new Watchdog(other, () => new UnreachableError(`${other} does not answer.`));
    if (await watchdog.watch(differs).catch(() => false)) {
      return other;
    }
  }
  return undefined;
}
