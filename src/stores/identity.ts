// A store's identity file, and this PC's memory of which store it saw at which path.

import { randomUUID } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { OUR_FOLDER } from "../model/dataset.ts";
import { UnreachableError, VaultError } from "../model/errors.ts";
import { isObject, textFrom } from "../model/json.ts";
import { sha256 } from "../system/checksum.ts";
import { resolveFolder } from "../system/disks.ts";
import { ifAbsent, writeWhole } from "../system/durable.ts";
import { exists } from "../system/local-file.ts";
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

/** A file that is made through one path shows at once through another to the same share, and in no mirror. */
async function isSameFolder(known: string, other: string): Promise<boolean> {
  if ((await resolveFolder(known)) === (await resolveFolder(other))) {
    return true;
  }
  const probe = join(OUR_FOLDER, `probe-${randomUUID()}`);
  try {
    await writeFile(join(known, probe), "", { flag: "wx" });
    return await exists(join(other, probe));
  } catch {
    // Without the right to write, nothing shows that they are one.
    return false;
  } finally {
    await rm(join(known, probe), { force: true }).catch(() => {});
  }
}

/** The known store of which a folder that is new to this PC is a copy, if that is still there. */
export async function originalOf(
  root: string,
  id: string,
  memory: StoreMemory,
): Promise<string | undefined> {
  let original: string | undefined;
  for (const known of memory.idAt(root) === id ? [] : memory.locationsOf(id)) {
    const watchdog = new Watchdog(known, () => new UnreachableError(`${known} does not answer.`));
    if ((await watchdog.watch(() => readIdentity(known)).catch(() => undefined)) !== id) {
      continue;
    }
    if (await watchdog.watch(() => isSameFolder(known, root)).catch(() => false)) {
      return undefined;
    }
    original = known;
  }
  return original;
}
