// Changing the user's file.
import { existsSync, mkdirSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { isUrl, parseUrl } from "../catalog/address.ts";
import { readJsonObject } from "../formats/json.ts";
import { causeOf, InputError, VaultError } from "../model/errors.ts";
import { isObject, type JsonObject } from "../model/json.ts";
import { isS3, parseS3 } from "../model/store-location.ts";
import { writeWhole } from "../system/durable.ts";
import { suggest } from "../text/words.ts";
import { checkValue, definitionOf, KEY_NAMES, keyName } from "./keys.ts";
import { RIVALS } from "./layers.ts";

export function requireKey(spelled: string): string {
  const name = keyName(spelled);
  if (!name) {
    throw new InputError(
      `There is no setting ${spelled}. ${suggest(spelled, [...KEY_NAMES, "stores.NAME"])}`,
    );
  }
  return name;
}

/** `isStoreName` tells a store's name from a relative path, which is made absolute. */
export function settingValue(
  name: string,
  given: string,
  isStoreName: (text: string) => boolean,
): string {
  const value = checkValue(name, given, name);
  if (value === "") {
    throw new InputError(
      `The value is empty. \`framevault config unset ${name}\` removes a setting.`,
    );
  }
  if (!definitionOf(name).path || (name === "store" && isStoreName(value))) {
    return value;
  }
  if (!isUrl(value)) {
    return resolve(value);
  }
  if (name === "catalog") {
    parseUrl(value);
  } else if (name.startsWith("store") && isS3(value)) {
    parseS3(value);
  } else {
    throw new InputError(
      `${name} takes ${name.startsWith("store") ? "a folder or s3://BUCKET/PREFIX" : "a file"}.`,
    );
  }
  return value;
}

/**
 * Sets a key, or removes it. False if there was nothing to remove. A key that we do not know can be
 * removed too.
 */
export async function editSettings(
  file: string,
  name: string,
  value: string | undefined,
  shared: boolean,
): Promise<boolean> {
  const content = existsSync(file) ? readJsonObject(file) : {};
  const stores: JsonObject = isObject(content.stores) ? content.stores : {};
  const [holder, key] = name.startsWith("stores.")
    ? [stores, name.slice("stores.".length)]
    : [content, name];
  const displaced = (value !== undefined && RIVALS.find((group) => group.includes(name))) || [name];
  const stale = Object.keys(holder).filter(
    (spelled) =>
      spelled === key || (holder === content && displaced.includes(keyName(spelled) ?? "")),
  );
  for (const spelled of stale) {
    delete holder[spelled];
  }
  if (value === undefined && stale.length === 0) {
    return false;
  }
  if (value !== undefined) {
    holder[key] = value;
  }
  content.stores = Object.keys(stores).length > 0 ? stores : undefined;
  try {
    mkdirSync(dirname(file), { recursive: true });
    // A catalog's URL may hold a password.
    await writeWhole(
      file,
      [Buffer.from(`${JSON.stringify(content, null, 2)}\n`)],
      shared ? 0o644 : 0o600,
    );
  } catch (cause) {
    throw new VaultError(`Cannot write ${file}: ${causeOf(cause)}.`, { cause });
  }
  return true;
}
