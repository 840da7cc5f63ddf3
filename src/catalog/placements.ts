// Where the datasets' original files lay on the lab's PCs.

import { literalPattern } from "../model/condition.ts";
import { asciiJson } from "../model/json.ts";
import type { Placement } from "../model/placement.ts";
import { pathKey, slashed } from "../model/placement.ts";
import { textOrder } from "../text/words.ts";
import type { Catalog } from "./catalog.ts";
import type { BulkInsert, Session } from "./driver.ts";
import { checkNotPurged } from "./tombstones.ts";

type Keyed = { id: string; key: number };

export interface RecordedPlacement extends Placement {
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

export async function placementIds(catalog: Catalog, { key }: Keyed): Promise<string[]> {
  const rows = await catalog.runIfThere<{ id: string }>("history", "placementIds", [key]);
  return rows.map(({ id }) => id);
}

export async function readPlacement(
  catalog: Catalog,
  { key }: Keyed,
  id: string,
): Promise<Placement> {
  const [row] = await catalog.run<{ record: string }>("placement", [key, id]);
  return JSON.parse((row as { record: string }).record);
}

export async function placementsOf(catalog: Catalog, dataset: Keyed): Promise<Placement[]> {
  const placements: Placement[] = [];
  for (const id of await placementIds(catalog, dataset)) {
    placements.push(await readPlacement(catalog, dataset, id));
  }
  return placements.sort((a, b) => textOrder(a.at, b.at));
}

/** Those whose source lies in this path, or holds it. Without a host, on any PC. */
export async function placementsAround(
  catalog: Catalog,
  path: string,
  host?: string,
): Promise<RecordedPlacement[]> {
  if (!catalog.canRead("history")) {
    return [];
  }
  const rows = await catalog.driver.all<{ key: number; dataset: string; record: string }>(
    catalog.driver
      .sql("placementsAround")
      .replace("{host}", host === undefined ? "true" : "p.host = $2"),
    [pathColumn(path), ...(host === undefined ? [] : [inAscii(host)])],
  );
  return rows.map(({ record, ...owner }) => Object.assign(JSON.parse(record) as Placement, owner));
}

/** Safe to repeat. `confirm` runs under the dataset's lock, and throws to prevent it. */
export async function addPlacement(
  catalog: Catalog,
  dataset: Keyed,
  placement: Placement,
  confirm?: (session: Session) => Promise<void>,
): Promise<void> {
  const { id, host, path, replaces, probes } = placement;
  const columns = [
    inAscii(host),
    pathColumn(path),
    replaces.length > 0 ? asciiJson(replaces) : null,
  ];
  await catalog.driver.transaction(dataset.id, async (session) => {
    await checkNotPurged(catalog, dataset.id, session);
    await confirm?.(session);
    await catalog.run("addPlacement", [dataset.key, id, ...columns, asciiJson(placement)], session);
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
  const rows = await catalog.runIfThere<Row>("history", "probed", [probe]);
  return rows.map(({ dataset, stored }) => ({ dataset, stored: JSON.parse(stored) }));
}

export interface UploadPath extends Keyed {
  host: string;
  path: string;
}

/** Where the datasets came from whose upload recorded no placement, as earlier releases' did not. */
export async function unplacedUploads(catalog: Catalog): Promise<UploadPath[]> {
  if (catalog.format === 0) {
    return [];
  }
  const { driver } = catalog;
  const condition = catalog.canRead("history") ? driver.sql("lacksPlacement") : "";
  return driver.all<UploadPath>(`${driver.sql("uploadPaths")}\n${condition}`);
}

function pathTest(text: string, ignoreCase: boolean): (path: string | null) => boolean {
  const fold = (path: string): string => {
    const plain = path.replaceAll("\\", "/").normalize("NFC");
    return ignoreCase ? plain.toLowerCase() : plain;
  };
  const wanted = fold(text);
  return (path) => path !== null && fold(path).includes(wanted);
}

/** The keys of the datasets that have this text in a path of a placement whose record is longer than `least`. */
export async function keysByPlacement(
  catalog: Catalog,
  text: string,
  ignoreCase: boolean,
  least = 0,
): Promise<number[]> {
  if (!catalog.canRead("history")) {
    return [];
  }
  // The catalog leaves out the records that lack the longest part which JSON writes as it is.
  const [part = ""] = text
    .normalize("NFD")
    .replace(/.\p{M}/gu, "/")
    .split(/[^\w.+ -]/)
    .sort((a, b) => b.length - a.length);
  const { driver } = catalog;
  const rows = await driver.all<{ key: number; record: string }>(
    `${driver.sql("placementRecords")} where length(record) > $2 and ${driver.matchesPattern("record", "$1")}`,
    [literalPattern(part, ignoreCase), least],
  );
  const has = pathTest(text, ignoreCase);
  return rows
    .filter(({ record }) => {
      const { base, files } = JSON.parse(record) as Placement;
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
  const unplaced = [...origins, ...(await unplacedUploads(catalog))].filter(({ path }) =>
    has(path),
  );
  return new Set([
    ...unplaced.map(({ key }) => key),
    ...(await keysByPlacement(catalog, text, ignoreCase)),
  ]);
}

/** Equal for the placements of one dataset at one path. */
export function seatOf({ key, path }: RecordedPlacement): string {
  return `${key} ${pathKey(path)}`;
}
