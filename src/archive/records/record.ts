// The small JSON files that we keep in a dataset's folder. Each carries its format and a checksum
// of itself.

import type { GenericSchema, InferOutput } from "valibot";
import { DamageError, VaultError } from "../../model/errors.ts";
import { isObject } from "../../model/json.ts";
import { checkReadable, validate } from "../../model/validate.ts";
import type { Store } from "../../stores/store.ts";
import { readTwice } from "../../stores/store.ts";
import { sha256 } from "../../system/checksum.ts";

export const MANIFEST_FORMAT = 1;

export function encodeRecord(schema: GenericSchema, content: object): Buffer {
  const record = { format: MANIFEST_FORMAT, ...checkReadable(schema, content) };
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
export function readRecord<Schema extends GenericSchema>(
  store: Store,
  key: string,
  schema: Schema,
): Promise<InferOutput<Schema> | undefined> {
  const where = `${key} in ${store.location}`;
  return readTwice(async () => {
    const bytes = await store.get(key);
    if (!bytes) {
      return undefined;
    }
    // A later format may check itself in another way, so its number alone is enough to keep us off
    // it.
    const format = formatOf(bytes);
    if (format > MANIFEST_FORMAT) {
      throw new VaultError(
        `${where} has format ${format}, and this framevault knows ${MANIFEST_FORMAT}. Upgrade framevault.`,
      );
    }
    const record = decodeRecord(bytes);
    if (!record) {
      throw new DamageError(`${where} does not match its checksum.`);
    }
    return validate(schema, record, (fault) => new DamageError(`${where} is damaged: ${fault}.`));
  });
}
