// What people say about a dataset. It is kept as a log of revisions, of which the latest word on
// each name holds.
import type { Property, Section } from "./property.ts";
import type { Region } from "./region.ts";

interface Values {
  property: Property;
  section: Section;
  tag: true;
  region: Region;
}

export type NoteKind = keyof Values;

/** A null value removes the note. */
export type Change = {
  [Kind in NoteKind]: { kind: Kind; name: string; value: Values[Kind] | null };
}[NoteKind];

export interface Revision {
  id: string;
  /**
   * One more than the highest that its author saw. Clocks of different PCs cannot be trusted with
   * the order.
   */
  serial: number;
  at: string;
  by: string;
  changes: Change[];
}

export type Notes = { [Kind in NoteKind]: Map<string, Values[Kind]> };

export function notesFrom(changes: Iterable<Change>): Notes {
  const notes: Notes = {
    property: new Map(),
    section: new Map(),
    tag: new Map(),
    region: new Map(),
  };
  for (const { kind, name, value } of changes) {
    if (value === null) {
      notes[kind].delete(name);
    } else {
      (notes[kind] as Map<string, unknown>).set(name, value);
    }
  }
  return notes;
}
