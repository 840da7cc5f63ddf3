// What the page is told of one dataset.
import { DatasetSource } from "../catalog/source.ts";
import { acquisitionOf, isSparse } from "../model/dataset.ts";
import type { Derivation } from "../model/derivation.ts";
import { messageOf } from "../model/errors.ts";
import type { ImageLayout } from "../model/outline.ts";
import type { DatasetDescription } from "../operations/query/query.ts";
import { describe } from "../operations/query/query.ts";
import type { Visitor } from "./visitor.ts";

export interface Detail extends DatasetDescription {
  /** Null for a file, and where the pixels are out of reach, which `trouble` then explains. */
  outline: ImageLayout | null;
  trouble?: string;
  /** It lacks a frame at some combination of its axes. */
  isSparse: boolean;
  /** The datasets of its source, if there are several. */
  series: { id: string; name: string | undefined }[];
  isGuest: boolean;
}

/** Leaves out other datasets, and where anything lies. */
function forGuest(
  visitor: Visitor,
  described: DatasetDescription,
  seesSource: boolean,
): DatasetDescription {
  const ifSeen = (id: string | null): string | null =>
    id !== null && visitor.sees(id) ? id : null;
  const { parent, children, supersedes, superseded_by, metadata_json, acquisition } = described;
  // A command, a method and the names of files can all say where things lie.
  const inOutline = ({ kind, name, selection }: Derivation): Derivation => ({
    kind,
    name,
    selection,
    key: "",
    inputs: { frames: "" },
    command: [],
    versions: {},
  });
  return {
    ...described,
    lineage: described.lineage
      .filter(({ id }) => ifSeen(id))
      .map(({ id, derivation }) => ({ id, derivation: derivation && inOutline(derivation) })),
    derived: described.derived.filter(({ id }) => ifSeen(id)),
    parent: ifSeen(parent),
    children: children.filter(ifSeen),
    supersedes: supersedes.filter(ifSeen),
    superseded_by: ifSeen(superseded_by),
    copies: [],
    sources: [],
    uploaded: null,
    acquisition: {
      ...acquisition,
      damage: undefined,
      derivation: acquisition.derivation && inOutline(acquisition.derivation),
      ...(!seesSource && { series: undefined, originals: undefined }),
    },
    originals: seesSource ? described.originals : null,
    metadata_json:
      seesSource && metadata_json
        ? { ...metadata_json, file_origin: undefined, framevault: undefined }
        : null,
  };
}

export async function detailOf(visitor: Visitor, id: string): Promise<Detail> {
  const { isGuest } = visitor;
  const opened = await visitor.open(id);
  const described = await describe(opened);
  const family = (await DatasetSource.of(opened)).series;
  const series = family
    .filter((member) => visitor.sees(member.id))
    .map((member) => ({ id: member.id, name: acquisitionOf(member).series?.name }));
  const pixels = described.frames
    ? await visitor.view(id).then(
        ({ outline }) => ({ outline }),
        (error: unknown) => ({
          outline: null,
          trouble: isGuest ? "The pixels cannot be read just now." : messageOf(error),
        }),
      )
    : { outline: null };
  return {
    ...(isGuest ? forGuest(visitor, described, series.length === family.length) : described),
    ...pixels,
    series: series.length > 1 ? series : [],
    isSparse: described.frames !== null && isSparse(described.frames),
    isGuest,
  };
}
