// Questions that the catalog alone answers.
import { askCatalog, openDataset } from "../../catalog/cached.ts";
import type { Level, Outcome } from "../../catalog/checks.ts";
import { knownDamage, lastCheck } from "../../catalog/checks.ts";
import { type Copy, copiesOf } from "../../catalog/copies.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { frameEntriesOf } from "../../catalog/datasets.ts";
import { notesOf } from "../../catalog/notes.ts";
import { recordedOriginals, storedBytes } from "../../catalog/originals.ts";
import { type DatasetRow, type Filter, search } from "../../catalog/search.ts";
import { findHolder } from "../../catalog/series.ts";
import { type Acquisition, acquisitionOf, type Dataset } from "../../model/dataset.ts";
import type { Property } from "../../model/property.ts";
import type { Region } from "../../model/region.ts";
import { axesOf } from "../../model/selection.ts";
import type { Vault } from "../vault/vault.ts";

export async function query(vault: Vault, filter: Filter): Promise<DatasetRow[]> {
  const rows = await askCatalog(vault.catalogs, (catalog) => search(catalog, filter, vault.warn));
  return rows.map(({ key: _key, ...listed }) => listed);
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

export async function describe({ catalog, dataset }: OpenDataset): Promise<DatasetDescription> {
  const {
    id,
    description,
    microscope,
    date_time,
    parent,
    storage_dir,
    metadata_json,
    frames,
    upload,
  } = dataset;
  const acquisition = acquisitionOf(dataset);
  let channels: DatasetDescription["channels"] = acquisition.channels ?? [];
  if (
    frames &&
    channels.length < frames.nbr_channels &&
    (await catalog.run("hasFrames", [dataset.frames_key])).length > 0
  ) {
    channels = [...(await axesOf(frameEntriesOf(catalog, dataset), acquisition)).channel].map(
      ([index, name]) => ({
        index,
        name,
      }),
    );
  }
  const holder = (await findHolder({ catalog, dataset }))?.dataset ?? dataset;
  const originals = await recordedOriginals(catalog, holder);
  const holding = (await copiesOf(catalog, holder)).filter(({ key }) => originals.holders.has(key));
  const hasOriginals = (copy: Copy): boolean =>
    originals.entries.length === 0
      ? !frames
      : holding.some(({ key, store_id }) =>
          holder === dataset ? key === copy.key : store_id === copy.store_id,
        );
  const notes = await notesOf(catalog, dataset);
  return {
    id,
    description,
    microscope,
    date_time,
    parent,
    storage_dir,
    frames,
    acquisition,
    channels,
    file_name: dataset.files[0]?.file_name ?? null,
    uploaded: upload && {
      at: upload.uploaded_at,
      host: upload.host,
      source: String(upload.source.path),
    },
    children: (await catalog.run<{ id: string }>("children", [dataset.key])).map(
      (child) => child.id,
    ),
    copies: (await copiesOf(catalog, dataset)).map((copy) => stateOf(copy, hasOriginals(copy))),
    originals:
      originals.entries.length > 0 ? { stored_bytes: storedBytes(originals.entries) } : null,
    properties: Object.fromEntries(notes.property),
    tags: [...notes.tag.keys()].sort(),
    regions: Object.fromEntries(notes.region),
    metadata_json,
  };
}

export async function show(vault: Vault, id: string): Promise<DatasetDescription> {
  return describe(await openDataset(vault.catalogs, id));
}
