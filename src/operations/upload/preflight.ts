// What the catalog would refuse, found out before the transfer.

import { type Catalog, holdsAnyText } from "../../catalog/catalog.ts";
import { VaultError } from "../../model/errors.ts";
import { someOf } from "../../text/words.ts";

export async function checkMayUpload(catalog: Catalog): Promise<void> {
  if (!(await catalog.driver.rights()).can_upload) {
    throw new VaultError(`This role may only read ${catalog.label}, and not add datasets.`);
  }
}

export async function checkEncoding(
  catalog: Catalog,
  id: string,
  texts: Iterable<string>,
): Promise<void> {
  if (holdsAnyText(catalog)) {
    return;
  }
  const characters = new Set<string>();
  for (const text of texts) {
    for (const [character] of text.toWellFormed().matchAll(/\P{ASCII}/gu)) {
      characters.add(character);
    }
  }
  const lacking = await catalog.unstorable(characters);
  if (lacking.length === 0) {
    return;
  }
  throw new VaultError(
    `The database ${catalog.label} has the encoding ${catalog.driver.encoding}, which lacks ${someOf(lacking)} in the text or metadata of ${id}. Use a UTF8 database.`,
  );
}
