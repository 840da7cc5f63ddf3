// The small JSON files that we keep in a dataset's folder. Each carries its format and a checksum
// of itself.
import type { GenericSchema, InferOutput } from "valibot";
import { DamageError, VaultError } from "../model/errors.ts";
import { isObject } from "../model/json.ts";
import { validate } from "../model/validate.ts";
import type { Store } from "../stores/store.ts";
import { sha256 } from "../system/checksum.ts";

export const MANIFEST_FORMAT = 1;

export function encodeRecord(content: object): Buffer {
  const record = { format: MANIFEST_FORMAT, ...content };
  return Buffer.from(
    `${JSON.stringify({ ...record, checksum: sha256(JSON.stringify(record)) })}\n`,
  );
}

export function decodeRecord(bytes: Buffer): object | undefined {
  const [, body, checksum] = /^(\{.*),"checksum":"(\w{64})"\}\n$/s.exec(bytes.toString()) ?? [];
  return body && sha256(`${body}}`) === checksum ? JSON.parse(`${body}}`) : undefined;
}

function formatOf(bytes: Buffer): number {
  try {
    const parsed: unknown = JSON.parse(bytes.toString());
    return isObject(parsed) ? Number(parsed.format) : 0;
  } catch {
    return 0;
  }
}

/** Undefined if there is no such file. */
export async function readRecord<Schema extends GenericSchema>(
  store: Store,
  key: string,
  schema: Schema,
): Promise<InferOutput<Schema> | undefined> {
  // A second read tells a fault on the way from one in the store.
  for (let reads = 1; ; reads++) {
    const bytes = await store.get(key);
    if (!bytes) {
      return undefined;
    }
    const record = decodeRecord(bytes);
    const format = formatOf(bytes);
    // A later format may check itself in another way, so its number alone is enough to keep us off
    // it.
    if (format > MANIFEST_FORMAT) {
      throw new VaultError(
        `${key} in ${store.location} has format ${format}, and this framevault knows ${MANIFEST_FORMAT}. Upgrade framevault.`,
      );
    }
    if (record) {
      return validate(
        schema,
        record,
        (fault) => new DamageError(`${key} in ${store.location} is damaged: ${fault}.`),
      );
    }
    if (reads === 2) {
      throw new DamageError(`${key} in ${store.location} does not match its checksum.`);
    }
  }
}
