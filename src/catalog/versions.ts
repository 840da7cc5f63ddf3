// Which datasets have a newer version. A source's series share one fate, so each is known here by
// the key of its first.

import type { Catalog } from "./catalog.ts";
import { withdrawnKeys } from "./status.ts";

/** Gives the key of the first series of a dataset's source. */
export async function firstSeriesKeys(catalog: Catalog): Promise<(key: number) => number> {
  const rows = await catalog.run<{ key: number; first: number }>("laterSeries");
  const firsts = new Map(rows.map(({ key, first }) => [key, first]));
  return (key) => firsts.get(key) ?? key;
}

export interface Versions {
  /** The newer version's ID, if the dataset's files have been replaced wherever they lay. */
  supersededBy(key: number): Promise<string | undefined>;
  /** The IDs of the versions just before it. */
  supersedes(key: number): Promise<string[]>;
}

export async function readVersions(catalog: Catalog): Promise<Versions> {
  type Row = { key: number; id: string; replaces: string };
  const withdrawn = await withdrawnKeys(catalog);
  const newer = (await catalog.run<Row>("versions")).filter(({ key }) => !withdrawn.has(key));
  const successors = new Map<number, number>();
  const predecessors = new Map<number, Set<number>>();
  let firstOf = (key: number): number => key;
  if (newer.length > 0) {
    firstOf = await firstSeriesKeys(catalog);
    const replacedBy = new Map(
      newer.flatMap(({ key, replaces }) =>
        (JSON.parse(replaces) as string[]).map((id) => [id, firstOf(key)] as const),
      ),
    );
    const owners = await catalog.run<{ key: number; id: string }>("sourceRecordOwners");
    for (const [key, sourceRecords] of Map.groupBy(owners, (owner) => firstOf(owner.key))) {
      const later = sourceRecords.flatMap(({ id }) => replacedBy.get(id) ?? []);
      for (const next of later) {
        predecessors.set(next, (predecessors.get(next) ?? new Set()).add(key));
      }
      if (later.length === sourceRecords.length) {
        successors.set(key, Math.max(...later));
      }
    }
  }
  const idOf = async (key: number): Promise<string> =>
    (await catalog.column<string>("serialOf", key))[0] ?? "";
  return {
    async supersededBy(key) {
      const next = successors.get(firstOf(key));
      return next === undefined ? undefined : idOf(next);
    },
    supersedes: (key) => Promise.all([...(predecessors.get(firstOf(key)) ?? [])].map(idOf)),
  };
}

/** The same as `supersedes` for one dataset that holds originals, without reading all versions. */
export async function predecessorsOf(catalog: Catalog, id: string): Promise<string[]> {
  const lists = await catalog.column<string>("replacedBy", id);
  const ids = new Set<string>();
  for (const sourceRecord of lists.flatMap((list) => JSON.parse(list) as string[])) {
    for (const owner of await catalog.column<string>("sourceRecordOwner", sourceRecord)) {
      ids.add(owner);
    }
  }
  return [...ids];
}
