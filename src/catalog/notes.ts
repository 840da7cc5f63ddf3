import { storableJson } from "../model/json.ts";
import { type Change, type Notes, notesFrom, type Revision } from "../model/notes.ts";
import { leafOf } from "../model/property.ts";
import type { Catalog } from "./catalog.ts";
import type { Keyed } from "./datasets.ts";
import type { BulkInsert, Session } from "./driver.ts";

type Row = { kind: Change["kind"]; name: string; value: string | null };

const NOTES: BulkInsert = {
  table: "framevault_notes",
  columns: {
    dataset_id: "integer",
    revision: "text",
    serial: "integer",
    place: "integer",
    changed_at: "timestamptz",
    changed_by: "text",
    kind: "text",
    name: "text",
    leaf: "text",
    value: "json",
    is_current: "boolean",
  },
  onConflict: "on conflict do nothing",
};

function toChange({ kind, name, value }: Row): Change {
  return { kind, name, value: JSON.parse(value ?? "null") };
}

export async function notesOf(catalog: Catalog, { key }: Keyed, session?: Session): Promise<Notes> {
  return notesFrom((await catalog.run<Row>("notes", [key], session)).map(toChange));
}

export async function revisionsOf(catalog: Catalog, { key }: Keyed): Promise<Revision[]> {
  type Logged = Row & { revision: string; serial: number; changed_at: string; changed_by: string };
  const revisions: Revision[] = [];
  for (const row of await catalog.run<Logged>("revisions", [key])) {
    const { revision: id, serial, changed_at: at, changed_by: by } = row;
    if (revisions.at(-1)?.id !== id) {
      revisions.push({ id, serial, at, by, changes: [] });
    }
    revisions.at(-1)?.changes.push(toChange(row));
  }
  return revisions;
}

async function insert(
  catalog: Catalog,
  session: Session,
  key: number,
  revisions: readonly Revision[],
): Promise<void> {
  const rows = revisions.flatMap(({ id, serial, at, by, changes }) =>
    changes.map(({ kind, name, value }, index) => {
      const leaf = (kind === "property" ? leafOf(name) : name).toLowerCase();
      return [
        key,
        id,
        serial,
        index,
        at,
        by,
        kind,
        name,
        leaf,
        value === null ? null : storableJson(value),
        1,
      ];
    }),
  );
  await session.insertMany(NOTES, rows);
  await catalog.run("retireNotes", [key], session);
}

function knownRevisions(
  catalog: Catalog,
  key: number,
  session: Session,
): Promise<{ revision: string; serial: number }[]> {
  return catalog.run("revisionIds", [key], session);
}

/**
 * Adds the changes that `decide` derives from the notes as they are, with no other writer in
 * between. A revision whose ID is known is not made again.
 */
export async function revise(
  catalog: Catalog,
  dataset: Keyed,
  stamp: Pick<Revision, "id" | "by">,
  decide: (notes: Notes) => Change[],
): Promise<Change[]> {
  await catalog.prepare();
  return catalog.transaction(dataset.id, async (session) => {
    const known = await knownRevisions(catalog, dataset.key, session);
    if (known.some(({ revision }) => revision === stamp.id)) {
      return [];
    }
    const decided = decide(await notesOf(catalog, dataset, session));
    const changes = [
      ...new Map(decided.map((change) => [`${change.kind} ${change.name}`, change])).values(),
    ];
    const serial = known.reduce((highest, revision) => Math.max(highest, revision.serial), 0) + 1;
    if (changes.length > 0) {
      await insert(catalog, session, dataset.key, [
        { ...stamp, serial, at: new Date().toISOString(), changes },
      ]);
    }
    return changes;
  });
}

/** Merges another record of the same log into this one. */
export async function addRevisions(
  catalog: Catalog,
  dataset: Keyed,
  revisions: readonly Revision[],
): Promise<void> {
  await catalog.prepare();
  await catalog.transaction(dataset.id, async (session) => {
    const known = new Set(
      (await knownRevisions(catalog, dataset.key, session)).map(({ revision }) => revision),
    );
    const fresh = revisions.filter(({ id }) => !known.has(id));
    if (fresh.length > 0) {
      await insert(catalog, session, dataset.key, fresh);
    }
  });
}

/**
 * The current notes of one kind across all datasets: those whose name ends in `leaf`, in any case,
 * or all.
 */
export async function notesAcross<Value>(
  catalog: Catalog,
  kind: Change["kind"],
  leaf?: string,
): Promise<{ key: number; name: string; value: Value }[]> {
  type Found = { dataset_id: number; name: string; value: string };
  const rows = await (leaf === undefined
    ? catalog.run<Found>("notesOfKind", [kind])
    : catalog.run<Found>("notesCalled", [kind, leaf.toLowerCase()]));
  return rows.map(({ dataset_id, name, value }) => ({
    key: dataset_id,
    name,
    value: JSON.parse(value),
  }));
}
