// Folders whose file names say where each image belongs: plates and series.
import { InputError } from "../model/errors.ts";
import type { Axis } from "../model/frame.ts";
import { normalWell, wellName } from "../model/well.ts";
import { type Groups, lettered, NAME_PATTERNS, userPattern } from "./name-patterns.ts";
import { indices, ranks } from "./numbering.ts";
import type { Frames, Reading } from "./reading.ts";
import { readStack } from "./stack.ts";
import { nameIn } from "./survey.ts";

export interface Naming {
  layout: string;
  first: number;
  /** Channels and positions keep their numbers, where instruments' are renumbered from 0. */
  literal: boolean;
  files: { file: string; groups: Groups }[];
}

/** The pattern that fits most of the folder's TIFFs, if one does. */
export function findNaming({ survey, source }: Reading): Naming | undefined {
  const names = survey.tiffs.map((file) => ({ file, name: nameIn(survey, file) }));
  const candidates = names
    .filter(({ name }) => !/_thumb/i.test(name))
    .map(({ file, name }) => ({ file, name: name.replace(/(\.ome)?\.\w+$/i, "") }));
  const fitting = (among: typeof names, match: (name: string) => Groups | undefined): Naming["files"] =>
    among.flatMap(({ file, name }) => {
      const groups = match(name);
      return groups ? [{ file, groups }] : [];
    });
  if (source.pattern !== undefined) {
    const files = fitting(names, userPattern(source.pattern));
    if (files.length === 0)
      throw new InputError(`--pattern fits no TIFF in ${source.path}, such as ${names[0]?.name}.`);
    return { layout: "named files", first: 0, literal: true, files };
  }
  const [best] = NAME_PATTERNS.map(({ layout, first, pattern }) => ({
    ...{ layout, first, literal: false },
    files: fitting(candidates, (name) => pattern.exec(name)?.groups),
  })).sort((a, b) => b.files.length - a.files.length);
  if (best && best.files.length > candidates.length / 2) return best;
  const files = fitting(candidates, lettered);
  // Where only the other text differs, the letters were no axes.
  const varies = new Set(files.map(({ groups }) => JSON.stringify({ ...groups, series: "" }))).size > 1;
  const fewSeries = new Set(files.map(({ groups }) => groups.series)).size <= files.length / 2;
  return varies && fewSeries && files.length === candidates.length
    ? { layout: "named files", first: 0, literal: true, files }
    : undefined;
}

function plain(value: string | undefined): string {
  return value?.replace(/^0+(?=\d+$)/, "") ?? "";
}

function wellOf({ well, row = "", column = "" }: Groups): string | undefined {
  const numbered = /^\d+$/.test(row) && Number(row) >= 1 && Number(row) <= 48 && Number(column) >= 1;
  return numbered ? wellName({ row: Number(row) - 1, column: Number(column) - 1 }) : normalWell(well ?? row + column);
}

export function* readNamedFiles(reading: Reading, { layout, first, literal, files }: Naming): Frames {
  reading.learn({ layout });
  const all = files.map(({ groups }) => groups);
  const severalSeries = new Set(all.map(({ series }) => series)).size > 1;
  const channelOf = (groups: Groups): string => plain(groups.channel ?? groups.channel_name);
  // One channel can be taken twice, in two of a protocol's actions. Only then does the action count.
  const placesOf = (key: (groups: Groups) => unknown): number =>
    new Set(all.map((groups) => JSON.stringify(key(groups)))).size;
  const byAction = placesOf((groups) => ({ ...groups, action: "" })) < placesOf((groups) => groups);
  const keysOf = (groups: Groups): Record<Axis, string> => {
    const where = wellOf(groups) ?? groups.well ?? (groups.row && `${groups.row} ${groups.column ?? ""}`);
    const place = [
      severalSeries && groups.series,
      where,
      plain(groups.position),
      groups.site && `site ${plain(groups.site)}`,
    ];
    return {
      channel: byAction ? `${channelOf(groups)} ${groups.action}` : channelOf(groups),
      slice: plain(groups.slice),
      time: plain(groups.time),
      position: place.filter(Boolean).join(" "),
    };
  };
  const keys = all.map(keysOf);
  const along = (axis: Axis): string[] => keys.map((key) => key[axis]);
  const renumber = literal ? indices : ranks;
  const [channels, positions] = [renumber(along("channel")), renumber(along("position"))];
  const [slices, times] = [indices(along("slice"), first), indices(along("time"), first)];
  const assume = slices.size > 1 ? (times.size > 1 ? "channel" : "time") : "slice";

  for (const [index, { file, groups }] of files.entries()) {
    const key = keys[index] as Record<Axis, string>;
    const firstPosition = positions.get(key.position) ?? 0;
    if (/\D/.test(key.position)) reading.label(firstPosition, key.position, wellOf(groups));
    for (const frame of readStack(reading, file, { assume, firstPosition })) {
      if (!frame) continue;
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
      frame.metadata.source_file = nameIn(reading.survey, file);
      yield frame;
    }
  }
  // The plan that one file states is not the folder's.
  reading.facts.planned_frames = undefined;
}
