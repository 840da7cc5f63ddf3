// Getting files back by where they once lay.

import { posix, resolve, win32 } from "node:path";
import { allSourceRecordsAround } from "../../archive/records/earlier-uploads.ts";
import type { Vault } from "../../archive/vault.ts";
import { askCatalog } from "../../catalog/cached.ts";
import { unavailableSources } from "../../catalog/source.ts";
import type { CatalogedSourceRecord } from "../../catalog/source-records.ts";
import { DamageError, errorOf, InputError } from "../../model/errors.ts";
import type { Failure } from "../../model/failure.ts";
import { failureOf } from "../../model/failure.ts";
import type { OriginalFile, OriginalFolder } from "../../model/recipe.ts";
import { isRecipe } from "../../model/recipe.ts";
import type { SourceRecord } from "../../model/source-record.ts";
import {
  isAtOrBelow,
  isWindowsPath,
  keyOfName,
  pathKey,
  slashed,
  storedName,
} from "../../model/source-record.ts";
import { someOf, textOrder } from "../../text/words.ts";
import type { RestoreResult } from "./destination.ts";
import { RestoreFolder } from "./destination.ts";
import { hasAny, newestAt } from "./newest.ts";
import type { ListedOriginal, RestoreOptions } from "./restore.ts";
import { choose, listed, openSource } from "./restore.ts";

export interface SourceQuery extends RestoreOptions {
  path: string;
  host?: string;
}

interface WantedFile extends OriginalFile {
  dataset: string;
  stored: string;
}

/** Their names begin with `top`, which is the name of the path that was asked for. */
interface Wanted {
  host: string;
  top: string;
  files: WantedFile[];
  folders: OriginalFolder[];
  /** Why some of what lay there could not be looked up. */
  failures: Failure[];
}

function ofOneHost(
  sourceRecords: readonly CatalogedSourceRecord[],
  { path, host }: SourceQuery,
): CatalogedSourceRecord[] {
  const hosts = [...new Set(sourceRecords.map((sourceRecord) => sourceRecord.host))].sort();
  const [chosen, another] = hosts.filter(
    (own) => own.toLowerCase() === (host ?? own).toLowerCase(),
  );
  if (chosen === undefined) {
    const hint =
      hosts.length > 0
        ? `It has that path from ${someOf(hosts)}.`
        : "`framevault query --source TEXT` searches the paths.";
    throw new InputError(
      `The archive has no original files from ${path}${host ? ` on ${host}` : ""}. ${hint}`,
    );
  }
  if (another !== undefined && host === undefined) {
    throw new InputError(`The archive has ${path} from ${someOf(hosts)}. Choose one with --host.`);
  }
  return sourceRecords.filter((sourceRecord) => sourceRecord.host === chosen);
}

async function findWanted(vault: Vault, query: SourceQuery): Promise<Wanted> {
  const path = isWindowsPath(query.path)
    ? win32.normalize(query.path)
    : /^\//.test(query.path)
      ? posix.normalize(query.path)
      : resolve(query.path);
  const key = pathKey(path);
  const { sourceRecords, failures, isUnavailable } = await askCatalog(
    vault.catalogs,
    async (catalog) => ({
      ...(await allSourceRecordsAround(vault, catalog, path)),
      isUnavailable: await unavailableSources(catalog),
    }),
  );
  const relevant = new Set(
    sourceRecords.filter((sourceRecord) => hasAny(sourceRecord, key)).map(({ host }) => host),
  );
  if (relevant.size === 0 && failures[0]) {
    throw errorOf(failures[0]);
  }
  const own = ofOneHost(
    sourceRecords.filter(({ host }) => relevant.has(host)),
    { ...query, path },
  );
  const available = own.filter((sourceRecord) => !isUnavailable(sourceRecord.key));
  const withdrawn = own.filter(
    (sourceRecord) => isUnavailable(sourceRecord.key) && hasAny(sourceRecord, key),
  );
  if (withdrawn.length > 0) {
    const message = `What is withdrawn, or holds a withdrawn series, is left out:  ${someOf([...new Set(withdrawn.map(({ dataset }) => dataset))])}.`;
    if (!available.some((sourceRecord) => hasAny(sourceRecord, key))) {
      throw new InputError(`${message} The archive has nothing else from ${path}.`);
    }
    vault.warn(message);
  }
  const { sourceRecords: current, files: newest } = newestAt(key, available, vault.warn);
  const parts = slashed(path).split("/");
  const top = parts.at(-1)?.replace(/^([a-z]):$/i, "$1") || "root";
  const nameOf = (sourceRecord: SourceRecord, name: string): string =>
    [top, ...`${slashed(sourceRecord.base)}/${name}`.split("/").slice(parts.length)].join("/");
  const files: WantedFile[] = [];
  for (const [fileKey, { sourceRecord, file }] of newest) {
    const [name, size, mtimeMs] = file;
    if (isAtOrBelow(fileKey, key)) {
      files.push({
        kind: "file",
        name: nameOf(sourceRecord, name),
        size,
        mtime_ms: mtimeMs ?? Number.NaN,
        dataset: sourceRecord.dataset,
        stored: storedName(file),
      });
    }
  }
  const isInFile = (own: string): boolean =>
    newest.has(own) || (own.includes("/") && isInFile(own.slice(0, own.lastIndexOf("/"))));
  const folders = new Map<string, OriginalFolder>();
  for (const sourceRecord of current.toSorted((a, b) => textOrder(a.at, b.at))) {
    for (const [name, mtime_ms] of sourceRecord.folders) {
      const folderKey = keyOfName(sourceRecord, name);
      if (isAtOrBelow(folderKey, key) && !isInFile(folderKey)) {
        folders.set(folderKey, { kind: "folder", name: nameOf(sourceRecord, name), mtime_ms });
      }
    }
  }
  const items = choose(path, [...folders.values(), ...files], query.only).sort((a, b) =>
    textOrder(a.name, b.name),
  );
  return {
    host: own[0]?.host ?? "",
    top,
    failures,
    files: items.filter((item) => item.kind === "file"),
    folders: items.filter((item) => item.kind === "folder"),
  };
}

export async function listSource(
  vault: Vault,
  query: SourceQuery,
): Promise<{ host: string; files: (ListedOriginal & { id?: string })[]; error?: Failure }> {
  const { host, files, folders, failures } = await findWanted(vault, query);
  const ids = new Map(files.map(({ name, dataset }) => [name, dataset]));
  return {
    host,
    files: listed([...folders, ...files]).map((item) => ({ ...item, id: ids.get(item.name) })),
    error: failures[0],
  };
}

export interface SourceRestoreResult {
  host: string;
  path: string;
  restored: number;
  kept: number;
  bytes: number;
  datasets: (RestoreResult | { id: string | null; error: Failure })[];
}

export async function restoreSource(
  vault: Vault,
  query: SourceQuery,
  to: string,
): Promise<SourceRestoreResult> {
  vault.pool.warm();
  const { host, top, files, folders, failures } = await findWanted(vault, query);
  const folder = await RestoreFolder.open(
    vault,
    to,
    [...folders, ...files].map(({ name }) => name),
  );
  const datasets: SourceRestoreResult["datasets"] = failures.map((error) => ({ id: null, error }));
  const total = { host, path: folder.pathOf(top), restored: 0, kept: 0, bytes: 0, datasets };

  async function restoreFrom(id: string, own: readonly WantedFile[]): Promise<RestoreResult> {
    const source = await openSource(vault, id);
    const recipes = new Map(source.items.filter(isRecipe).map((recipe) => [recipe.name, recipe]));
    const chosen = own.map(({ name, mtime_ms, stored }) => {
      const recipe = recipes.get(stored);
      if (!recipe) {
        throw new DamageError(
          `${id} should have ${stored} among its original files, and does not.`,
        );
      }
      return { ...recipe, name, mtime_ms };
    });
    return folder.write({ id, top, overwrite: query.overwrite ?? false }, source, chosen);
  }

  await folder.during(top, folders, async () => {
    await folder.makeFolders(folders);
    for (const [id, own] of Map.groupBy(files, ({ dataset }) => dataset)) {
      try {
        const result = await restoreFrom(id, own);
        total.restored += result.restored;
        total.kept += result.kept;
        total.bytes += result.bytes;
        datasets.push(result);
      } catch (error) {
        vault.signal.throwIfAborted();
        datasets.push({ id, error: failureOf(error) });
      }
    }
  });
  return total;
}
