// Questions that the catalog alone answers.

import { axesIn } from "../../archive/reader.ts";
import type { Vault } from "../../archive/vault.ts";
import { askCatalog, openRecord } from "../../catalog/cached.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import type { Level, Outcome } from "../../catalog/checks.ts";
import { knownDamage, lastCheck } from "../../catalog/checks.ts";
import { type Copy, copiesOf } from "../../catalog/copies.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { childIds, lacksFrameRows } from "../../catalog/datasets.ts";
import { ancestorsOf, currentAmong, derivedChildren } from "../../catalog/derived.ts";
import { notesOf } from "../../catalog/notes.ts";
import { recordedOriginals, storedBytes } from "../../catalog/originals.ts";
import { type DatasetRow, type Filter, search, unknownKeys } from "../../catalog/search.ts";
import { storedSizes } from "../../catalog/sizes.ts";
import { DatasetSource } from "../../catalog/source.ts";
import { sourceRecordsOf } from "../../catalog/source-records.ts";
import { statusOfDataset } from "../../catalog/status.ts";
import { readVersions } from "../../catalog/versions.ts";
import { type Acquisition, acquisitionOf, type Dataset } from "../../model/dataset.ts";
import type { Derivation, DerivationKind } from "../../model/derivation.ts";
import { pick } from "../../model/pick.ts";
import type { Property } from "../../model/property.ts";
import type { Region } from "../../model/region.ts";
import type { DatasetStatus } from "../../model/status.ts";

type FoundRow = DatasetRow & { key: number };

async function find({ warn }: Vault, catalog: Catalog, filter: Filter): Promise<FoundRow[]> {
  const rows = await search(catalog, filter, { warn });
  for (const key of rows.length === 0 ? await unknownKeys(catalog, filter) : []) {
    warn(`No dataset has the key ${key}. \`framevault show ID --json\` lists those that one has.`);
  }
  const versions = await readVersions(catalog);
  for (const row of rows) {
    const newer = await versions.supersededBy(row.key);
    if (newer) {
      row.superseded_by = newer;
    }
  }
  return rows;
}

export async function query(vault: Vault, filter: Filter): Promise<DatasetRow[]> {
  const rows = await askCatalog(vault.catalogs, (catalog) => find(vault, catalog, filter));
  return rows.map(({ key: _key, ...listed }) => listed);
}

export type SizedRow = DatasetRow & {
  /** Of one copy. Null until a copy of one of imagingDB's datasets has been checked. */
  stored_bytes: number | null;
};

export function queryWithSizes(vault: Vault, filter: Filter): Promise<SizedRow[]> {
  return askCatalog(vault.catalogs, async (catalog) => {
    const rows = await find(vault, catalog, filter);
    const first = rows.reduce((least, { key }) => Math.min(least, key), rows[0]?.key ?? 0);
    const last = rows.reduce((most, { key }) => Math.max(most, key), 0);
    const sizes = await storedSizes(catalog, first, last);
    return rows.map(({ key, ...listed }) => ({ ...listed, stored_bytes: sizes.get(key) ?? null }));
  });
}

export interface CopyState {
  location: string;
  store_id: string;
  has_originals: boolean;
  /** Damage stays the verdict until a check that is as thorough finds none. */
  last_check: { at: string; level: Level; outcome: Outcome } | null;
}

export interface DatasetDescription extends Omit<Dataset, "upload"> {
  acquisition: Acquisition;
  channels: { index: number; name: string | null }[];
  file_name: string | null;
  uploaded: { at: string; host: string; source: string } | null;
  children: string[];
  /** What it was derived from, step by step, beginning with the dataset that was acquired. */
  lineage: { id: string; derivation: Derivation | null }[];
  /** Those of its children that were derived from it. One that another has replaced is not current. */
  derived: { id: string; kind: DerivationKind; name: string; current: boolean }[];
  /** Of one copy, where that is recorded. */
  stored_bytes: number | null;
  /** Where its files have lain, the upload's own source first. */
  sources: { host: string; path: string }[];
  superseded_by: string | null;
  supersedes: string[];
  withdrawn: DatasetStatus["withdrawn"];
  /** What the original files take in a store beside the frames. Null if none are kept. */
  originals: { stored_bytes: number } | null;
  copies: CopyState[];
  properties: Record<string, Property>;
  tags: string[];
  regions: Record<string, Region>;
}

function stateOf(copy: Copy, has_originals: boolean): CopyState {
  const {
    checked_at: at,
    level = "quick",
    outcome,
  } = knownDamage(copy) ?? lastCheck(copy.checks) ?? {};
  return {
    location: copy.location,
    store_id: copy.store_id,
    has_originals,
    last_check: at && outcome ? { at, level, outcome } : null,
  };
}

export async function describe(opened: OpenDataset): Promise<DatasetDescription> {
  const { catalog, dataset } = opened;
  const { frames, upload } = dataset;
  const acquisition = acquisitionOf(dataset);
  let channels: DatasetDescription["channels"] = acquisition.channels ?? [];
  if (frames && channels.length < frames.nbr_channels && !(await lacksFrameRows(opened))) {
    channels = [...(await axesIn(opened)).channel].map(([index, name]) => ({ index, name }));
  }
  const holder = (await DatasetSource.of(opened)).holder?.dataset ?? dataset;
  const originals = await recordedOriginals(catalog, holder);
  const holding = (await copiesOf(catalog, holder)).filter(({ key }) => originals.holders.has(key));
  const hasOriginals = (copy: Copy): boolean =>
    originals.entries.length === 0
      ? !frames
      : holding.some(({ key, store_id }) =>
          holder === dataset ? key === copy.key : store_id === copy.store_id,
        );
  const notes = await notesOf(catalog, dataset);
  const derived = await derivedChildren(opened);
  const current = currentAmong(derived);
  const versions = await readVersions(catalog);
  const sources = (await sourceRecordsOf(catalog, holder)).map((own) =>
    pick(own, ["host", "path"]),
  );
  return {
    ...pick(dataset, ["id", "description", "microscope", "date_time", "parent", "storage_dir"]),
    frames,
    acquisition,
    channels,
    file_name: dataset.files[0]?.file_name ?? null,
    uploaded: upload && {
      at: upload.uploaded_at,
      host: upload.host,
      source: String(upload.source.path),
    },
    children: await childIds(opened),
    lineage: (await ancestorsOf(opened)).map((own) => ({
      id: own.id,
      derivation: acquisitionOf(own).derivation ?? null,
    })),
    derived: derived.map((child) => ({
      id: child.id,
      kind: child.derivation.kind,
      name: child.derivation.name,
      current: current.includes(child),
    })),
    stored_bytes: (await storedSizes(catalog, dataset.key, dataset.key)).get(dataset.key) ?? null,
    sources: [...new Map(sources.map((own) => [`${own.host} ${own.path}`, own])).values()],
    superseded_by: (await versions.supersededBy(dataset.key)) ?? null,
    supersedes: await versions.supersedes(dataset.key),
    withdrawn: (await statusOfDataset(catalog, dataset))?.withdrawn ?? null,
    copies: (await copiesOf(catalog, dataset)).map((copy) => stateOf(copy, hasOriginals(copy))),
    originals:
      originals.entries.length > 0 ? { stored_bytes: storedBytes(originals.entries) } : null,
    properties: Object.fromEntries(notes.property),
    tags: [...notes.tag.keys()].sort(),
    regions: Object.fromEntries(notes.region),
    metadata_json: dataset.metadata_json,
  };
}

export async function show(vault: Vault, id: string): Promise<DatasetDescription> {
  return describe(await openRecord(vault.catalogs, id));
}
