// Folders whose file names say where each image belongs: plates and series.

import { InputError } from "../../model/errors.ts";
import type { Axis } from "../../model/frame.ts";
import { normalWell, wellName } from "../../model/well.ts";
import { AXIS_WORDS } from "../axes.ts";
import { nameIn } from "../file-tree.ts";
import { indices, ranks } from "../numbering.ts";
import type { ScannedFrames } from "../reader.ts";
import type { ScanContext } from "../scan-context.ts";
import { isThumbnail, tiffsIn, withoutEnding } from "../tiff/names.ts";
import { readStack } from "../tiff/stack.ts";
import { readLettered } from "./lettered-names.ts";
import { GROUPS, type Groups, NAME_PATTERNS, userPattern } from "./patterns.ts";

export interface Naming {
  layout: string;
  first: number;
  /** Channels and positions keep their numbers, where instruments' are renumbered from 0. */
  literal: boolean;
  files: { file: string; groups: Groups }[];
}

const AXIS_TOKENS = {
  time: /(?:^|[_\- ])t(?:ime|p)?_?(\d+)(?![a-z\d])/i,
  slice: /(?:^|[_\- ])z(?:step)?_?(\d+)(?![a-z\d])/i,
} as const;

/** A time point or a slice that a pattern took for part of a name is given back to its axis. */
function withHiddenAxes(naming: Naming): Naming & { hidden: Axis[] } {
  const files = naming.files.map(({ file, groups }) => ({ file, groups: { ...groups } }));
  const hidden: Axis[] = [];
  for (const axis of ["time", "slice"] as const) {
    for (const name of ["series", "channel_name"] as const) {
      const tokens = files.map(({ groups }) =>
        groups[axis] === undefined ? AXIS_TOKENS[axis].exec(groups[name] ?? "") : null,
      );
      if (tokens.includes(null) || new Set(tokens.map((token) => token?.[1])).size < 2) {
        continue;
      }
      hidden.push(axis);
      for (const [at, { groups }] of files.entries()) {
        groups[axis] = tokens[at]?.[1];
        groups[name] = groups[name]?.replace(AXIS_TOKENS[axis], "");
      }
    }
  }
  return { ...naming, first: hidden.length > 0 ? 1 : naming.first, files, hidden };
}

function distinct(files: Naming["files"], without: Groups): number {
  return new Set(files.map(({ groups }) => JSON.stringify({ ...groups, ...without }))).size;
}

/** A wavelength has one name. Where it seems to have several, the w was part of something else, as in the fly w1118. */
function hasOneNameEach(files: Naming["files"]): boolean {
  return (
    files.every(({ groups }) => !groups.channel) ||
    files.every(({ groups }) => !groups.channel_name) ||
    distinct(files, { channel_name: "" }) === distinct(files, {})
  );
}

/** The pattern that fits most of the folder's TIFFs, if one does. */
export function findNaming(context: ScanContext): Naming | undefined {
  const { tree, source } = context;
  const paired = (
    among: readonly string[],
    groups: readonly (Groups | undefined)[],
  ): Naming["files"] =>
    among.flatMap((file, at) => (groups[at] ? [{ file, groups: groups[at] }] : []));
  if (source.pattern !== undefined) {
    const names = tiffsIn(tree).map((file) => nameIn(tree, file));
    const files = paired(tiffsIn(tree), names.map(userPattern(source.pattern)));
    if (files.length === 0) {
      throw new InputError(`--pattern fits no TIFF in ${source.path}, such as ${names[0]}.`);
    }
    return { layout: "named files", first: 0, literal: true, files };
  }
  const candidates = tiffsIn(tree).filter((file) => !isThumbnail(tree, file));
  const stems = candidates.map((file) => withoutEnding(nameIn(tree, file)));

  let best: ReturnType<typeof withHiddenAxes> | undefined;
  for (const { layout, first, pattern } of NAME_PATTERNS) {
    if (best?.files.length === candidates.length) {
      break;
    }
    const fitting = paired(
      candidates,
      stems.map((stem) => pattern.exec(stem)?.groups),
    );
    if (fitting.length <= (best?.files.length ?? 0)) {
      continue;
    }
    const naming = withHiddenAxes({ layout, first, literal: false, files: fitting });
    if (hasOneNameEach(naming.files)) {
      best = naming;
    }
  }
  if (best && best.files.length >= Math.max(1, candidates.length / 2)) {
    if (best.hidden.length > 0) {
      context.warn(
        `The ${best.hidden.map((axis) => AXIS_WORDS[axis]).join(" and ")} are guessed from the names. --pattern or --axes overrides that.`,
      );
    }
    return best;
  }

  const files = paired(candidates, readLettered(stems));
  const varying = GROUPS.filter(
    (group) => new Set(files.map(({ groups }) => groups[group])).size > 1,
  );
  const series = new Set(files.map(({ groups }) => groups.series)).size;
  if (
    distinct(files, { series: "" }) < 2 ||
    series > files.length / 2 ||
    files.length <= candidates.length / 2
  ) {
    return undefined;
  }
  const guess = varying.map((group) => `${group} ${files.at(-1)?.groups[group]}`).join(", ");
  context.warn(
    `The axes are guessed from the names: ${nameIn(tree, files.at(-1)?.file ?? "")} is ${guess}. --pattern or --axes overrides that.`,
  );
  return { layout: "named files", first: 0, literal: true, files };
}

function plain(value: string | undefined): string {
  return value?.replace(/^0+(?=\d+$)/, "") ?? "";
}

function wellOf({ well, row = "", column = "" }: Groups): string | undefined {
  const numbered =
    /^\d+$/.test(row) && Number(row) >= 1 && Number(row) <= 48 && Number(column) >= 1;
  return numbered
    ? wellName({ row: Number(row) - 1, column: Number(column) - 1 })
    : normalWell(well ?? row + column);
}

export function* readNamedFiles(
  context: ScanContext,
  { layout, first, literal, files }: Naming,
): ScannedFrames {
  context.learn({ layout });
  const all = files.map(({ groups }) => groups);
  const severalSeries = new Set(all.map(({ series }) => series)).size > 1;
  const channelOf = (groups: Groups): string => plain(groups.channel ?? groups.channel_name);
  // One channel can be taken twice, in two of a protocol's actions. Only then does the action
  // count.
  const byAction =
    new Set(all.map(({ action }) => action)).size > 1 &&
    distinct(files, { action: "" }) < distinct(files, {});
  const keysOf = (groups: Groups): Record<Axis, string> => {
    const where =
      wellOf(groups) ?? groups.well ?? (groups.row && `${groups.row} ${groups.column ?? ""}`);
    const positionParts = [
      severalSeries && groups.series,
      where,
      plain(groups.position),
      groups.site && `site ${plain(groups.site)}`,
    ];
    return {
      channel: byAction ? `${channelOf(groups)} ${groups.action}` : channelOf(groups),
      slice: plain(groups.slice),
      time: plain(groups.time),
      position: positionParts.filter(Boolean).join(" "),
    };
  };
  const keys = all.map(keysOf);
  const along = (axis: Axis): string[] => keys.map((key) => key[axis]);
  const renumber = literal ? indices : ranks;
  const channels = renumber(along("channel"));
  const positions = renumber(along("position"));
  const slices = indices(along("slice"), first);
  const times = indices(along("time"), first);
  if (slices.size > 1 && (slices.has("") || (first > 0 && slices.has("0")))) {
    context.warn(
      "Some files belong to no z step, as projections do. They are stored as slice 0, and the steps follow from 1.",
    );
  }
  const assume = slices.size > 1 ? (times.size > 1 ? "channel" : "time") : "slice";

  for (const [index, { file, groups }] of files.entries()) {
    const key = keys[index] as Record<Axis, string>;
    const firstPosition = positions.get(key.position) ?? 0;
    if (/\D/.test(key.position)) {
      context.label(firstPosition, key.position, wellOf(groups));
    }
    for (const frame of readStack(context, file, { assume, firstPosition })) {
      if (!frame) {
        continue;
      }
      frame.coordinate.channel += channels.get(key.channel) ?? 0;
      frame.coordinate.slice += slices.get(key.slice) ?? 0;
      frame.coordinate.time += times.get(key.time) ?? 0;
      const spelled = /\D/.test(groups.channel ?? "") ? groups.channel : undefined;
      frame.channelName =
        groups.channel_name ||
        spelled ||
        frame.channelName ||
        (literal ? null : key.channel && `ch${key.channel}`) ||
        null;
      frame.metadata.source_file = nameIn(context.tree, file);
      yield frame;
    }
  }
  // The plan that one file states is not the folder's.
  context.facts.planned_frames = undefined;
}
