// The kinds of record that are kept both in the catalog and beside each copy, so that they outlive
// the catalog. archive/records/life-cycle.ts saves, checks and repairs them all alike.

import * as v from "valibot";
import { OUR_FOLDER, tokenOf } from "../model/dataset.ts";
import type { Revision } from "../model/notes.ts";
import type { SourceRecord } from "../model/source-record.ts";
import { SOURCE_RECORD } from "../model/source-record.ts";
import type { DatasetStatus, Tombstone } from "../model/status.ts";
import { DATASET_STATUS, isNewer, TOMBSTONE } from "../model/status.ts";
import { CHANGE, COUNT } from "../model/validate.ts";
import type { Catalog } from "./catalog.ts";
import type { Keyed } from "./datasets.ts";
import { findDataset } from "./datasets.ts";
import { addRevisions, revisionsOf } from "./notes.ts";
import { addSourceRecord, readSourceRecord, sourceRecordIds } from "./source-records.ts";
import { mergeStatus, statusOfDataset } from "./status.ts";
import { addTombstone, findTombstone } from "./tombstones.ts";

/** By their names below the dataset's folder. Each is read only when it is needed. */
export type RecordSet<Value> = Map<string, () => Promise<Value | undefined>>;

export interface RecordKind<Value = unknown, Owner extends { id: string } = Keyed> {
  /** The key under which a file holds the record. */
  field: string;
  schema: v.GenericSchema;
  /** Matches the names of its files. */
  pattern: RegExp;
  inCatalog(catalog: Catalog, owner: Owner): Promise<RecordSet<Value>>;
  /** Adds them to a catalog. Safe to repeat. */
  merge(catalog: Catalog, owner: Owner, values: Value[]): Promise<void>;
  /** For a kind of which a dataset has one record at a time. The others are only ever added. */
  isNewer?(value: Value, other: Value): boolean;
}

export const STATUS_NAME = `${OUR_FOLDER}/standing.json`;
export const TOMBSTONE_NAME = `${OUR_FOLDER}/purged.json`;

function only<Value>(name: string, value: Value | undefined): RecordSet<Value> {
  return new Map(value === undefined ? [] : [[name, async () => value]]);
}

export const NOTES: RecordKind<Revision> = {
  field: "revision",
  schema: v.object({
    id: v.string(),
    serial: COUNT,
    at: v.string(),
    by: v.string(),
    changes: v.array(CHANGE),
  }),
  pattern: /^\.framevault\/notes\/\d+-[^/]+\.json$/,
  async inCatalog(catalog, dataset) {
    const nameOf = ({ serial, id }: Revision): string =>
      `${OUR_FOLDER}/notes/${String(serial).padStart(6, "0")}-${encodeURIComponent(id)}.json`;
    const revisions = await revisionsOf(catalog, dataset);
    return new Map(revisions.map((revision) => [nameOf(revision), async () => revision]));
  },
  merge: addRevisions,
};

export const SOURCE_RECORDS: RecordKind<SourceRecord> = {
  field: "placement",
  schema: SOURCE_RECORD,
  pattern: /^\.framevault\/sources\/[^./][^/]*\.json$/,
  async inCatalog(catalog, dataset) {
    const nameOf = (id: string): string => `${OUR_FOLDER}/sources/${encodeURIComponent(id)}.json`;
    const ids = await sourceRecordIds(catalog, dataset);
    return new Map(ids.map((id) => [nameOf(id), () => readSourceRecord(catalog, dataset, id)]));
  },
  async merge(catalog, dataset, records) {
    await catalog.require("history");
    for (const record of records) {
      await addSourceRecord(catalog, dataset, record);
    }
  },
};

export const STATUSES: RecordKind<DatasetStatus> = {
  field: "standing",
  schema: DATASET_STATUS,
  pattern: /^\.framevault\/standing\.json$/,
  inCatalog: async (catalog, dataset) => only(STATUS_NAME, await statusOfDataset(catalog, dataset)),
  merge: (catalog, { id }, [status]) => mergeStatus(catalog, id, status as DatasetStatus),
  isNewer,
};

/** A tombstone outlives its dataset's rows, so it has only an ID to go by. */
export const TOMBSTONES: RecordKind<Tombstone, { id: string }> = {
  field: "tombstone",
  schema: TOMBSTONE,
  pattern: /^\.framevault\/purged\.json$/,
  inCatalog: async (catalog, { id }) => only(TOMBSTONE_NAME, await findTombstone(catalog, id)),
  async merge(catalog, { id }, [tombstone]) {
    const dataset = await findDataset(catalog, id);
    if (tombstone?.id === id && (!dataset || tokenOf(dataset) === tombstone.token)) {
      await catalog.require("history");
      await addTombstone(catalog, tombstone);
    }
  },
  isNewer: () => false,
};

/** Those of a dataset that is not purged. */
export const DATASET_RECORDS: readonly RecordKind[] = [NOTES, SOURCE_RECORDS, STATUSES];

/** Takes what a store or another catalog has and this one lacks. Gives how many were taken. */
export async function mergeRecords<Value, Owner extends { id: string }>(
  catalog: Catalog,
  owner: Owner,
  kind: RecordKind<Value, Owner>,
  offered: RecordSet<Value>,
): Promise<number> {
  const known =
    offered.size > 0 && !kind.isNewer ? await kind.inCatalog(catalog, owner) : undefined;
  const values: Value[] = [];
  for (const [name, read] of offered) {
    const value = known?.has(name) ? undefined : await read();
    if (value !== undefined) {
      values.push(value);
    }
  }
  if (values.length > 0) {
    await kind.merge(catalog, owner, values);
  }
  return values.length;
}
