// Where the datasets' original files lay on the lab's PCs.

import * as v from "valibot";
import { literalPattern } from "../model/condition.ts";
import { asciiJson } from "../model/json.ts";
import type { SourceRecord } from "../model/source-record.ts";
import { pathKey, SOURCE_RECORD, slashed } from "../model/source-record.ts";
import { checkReadable } from "../model/validate.ts";
import { textOrder } from "../text/words.ts";
import type { Catalog } from "./catalog.ts";
import type { Keyed } from "./datasets.ts";
import type { BulkInsert, Session } from "./driver.ts";
import { checkNotPurged } from "./tombstones.ts";

export interface CatalogedSourceRecord extends SourceRecord {
  /** The ID and the key of the dataset that holds the originals. */
  dataset: string;
  key: number;
}

const PROBES: BulkInsert = {
  table: "framevault_probes",
  columns: { probe: "text", dataset_id: "integer", stored: "text" },
  onConflict: "on conflict do nothing",
};

function inAscii(text: string): string {
  return asciiJson(text).slice(1, -1);
}

function pathColumn(path: string): string {
  return `${inAscii(pathKey(path))}/`;
}

export function sourceRecordIds(catalog: Catalog, { key }: Keyed): Promise<string[]> {
  return catalog.column("sourceRecordIds", key);
}

export async function readSourceRecord(
  catalog: Catalog,
  { key }: Keyed,
  id: string,
): Promise<SourceRecord> {
  const [row] = await catalog.run<{ record: string }>("sourceRecord", [key, id]);
  const record = JSON.parse((row as { record: string }).record);
  return { ...record, ...v.parse(SOURCE_RECORD, record) };
}

export async function sourceRecordsOf(catalog: Catalog, dataset: Keyed): Promise<SourceRecord[]> {
  const sourceRecords: SourceRecord[] = [];
  for (const id of await sourceRecordIds(catalog, dataset)) {
    sourceRecords.push(await readSourceRecord(catalog, dataset, id));
  }
  return sourceRecords.sort((a, b) => textOrder(a.at, b.at));
}

/** Those whose source lies in this path, or holds it. Without a host, on any PC. */
export async function sourceRecordsAround(
  catalog: Catalog,
  path: string,
  host?: string,
): Promise<CatalogedSourceRecord[]> {
  const rows = await catalog.all<{ key: number; dataset: string; record: string }>(
    catalog
      .sql("sourceRecordsAround")
      .replace("{host}", host === undefined ? "true" : "p.host = $2"),
    [pathColumn(path), ...(host === undefined ? [] : [inAscii(host)])],
  );
  return rows.map(({ record, ...owner }) =>
    Object.assign(JSON.parse(record) as SourceRecord, owner),
  );
}

/** Safe to repeat. `confirm` runs under the dataset's lock, and throws to prevent it. */
export async function addSourceRecord(
  catalog: Catalog,
  dataset: Keyed,
  sourceRecord: SourceRecord,
  confirm?: (session: Session) => Promise<void>,
): Promise<void> {
  const { id, host, path, replaces, probes } = checkReadable(SOURCE_RECORD, sourceRecord);
  const columns = [
    inAscii(host),
    pathColumn(path),
    replaces.length > 0 ? asciiJson(replaces) : null,
  ];
  await catalog.transaction(dataset.id, async (session) => {
    await checkNotPurged(catalog, dataset.id, session);
    await confirm?.(session);
    await catalog.run(
      "addSourceRecord",
      [dataset.key, id, ...columns, asciiJson(sourceRecord)],
      session,
    );
    await session.insertMany(
      PROBES,
      probes.map(([probe, stored]) => [probe, dataset.key, asciiJson(stored)]),
    );
  });
}

/** The datasets that may hold the same bytes, the oldest first. */
export async function probed(
  catalog: Catalog,
  probe: string,
): Promise<{ dataset: string; stored: string }[]> {
  type Row = { dataset: string; stored: string };
  const rows = await catalog.run<Row>("probed", [probe]);
  return rows.map(({ dataset, stored }) => ({ dataset, stored: JSON.parse(stored) }));
}

export interface UploadPath extends Keyed {
  host: string;
  path: string;
}

/** Where the datasets came from whose upload recorded no source record, as earlier releases' did not. */
export function uploadsWithoutRecord(catalog: Catalog): Promise<UploadPath[]> {
  return catalog.run<UploadPath>("uploadsWithoutRecord");
}

function pathTest(text: string, ignoreCase: boolean): (path: string | null) => boolean {
  const fold = (path: string): string => {
    const plain = path.replaceAll("\\", "/").normalize("NFC");
    return ignoreCase ? plain.toLowerCase() : plain;
  };
  const wanted = fold(text);
  return (path) => path !== null && fold(path).includes(wanted);
}

/** The keys of the datasets that have this text in a path of a source record whose record is longer than `least`. */
export async function keysBySourceRecord(
  catalog: Catalog,
  text: string,
  ignoreCase: boolean,
  least = 0,
): Promise<number[]> {
  // The catalog leaves out the records that lack the longest part which JSON writes as it is.
  const [part = ""] = text
    .normalize("NFD")
    .replace(/.\p{M}/gu, "/")
    .split(/[^\w.+ -]/)
    .sort((a, b) => b.length - a.length);
  const { driver } = catalog;
  const rows = await catalog.all<{ key: number; record: string }>(
    `${catalog.sql("allSourceRecords")} where length(record) > $2 and ${driver.matchesPattern("record", "$1")}`,
    [literalPattern(part, ignoreCase), least],
  );
  const has = pathTest(text, ignoreCase);
  return rows
    .filter(({ record }) => {
      const { base, files } = JSON.parse(record) as SourceRecord;
      return files.some(([name]) => has(`${slashed(base)}/${name}`));
    })
    .map(({ key }) => key);
}

/** The keys of the datasets that have this text in the path of one of their files. */
export async function keysBySource(
  catalog: Catalog,
  text: string,
  ignoreCase: boolean,
): Promise<Set<number>> {
  const has = pathTest(text, ignoreCase);
  const origins = await catalog.run<{ key: number; path: string | null }>("fileOrigins");
  const unrecorded = [...origins, ...(await uploadsWithoutRecord(catalog))].filter(({ path }) =>
    has(path),
  );
  return new Set([
    ...unrecorded.map(({ key }) => key),
    ...(await keysBySourceRecord(catalog, text, ignoreCase)),
  ]);
}

/** Equal for the source records of one dataset at one path. */
export function sourceKey({ key, path }: CatalogedSourceRecord): string {
  return `${key} ${pathKey(path)}`;
}
