// How instruments name one-image files. A pattern is tried on the path below the source's folder,
// without its ending.
import { InputError, messageOf } from "../../model/errors.ts";
import { suggest } from "../../text/words.ts";

export const GROUPS = [
  "channel",
  "channel_name",
  "action",
  "slice",
  "time",
  "position",
  "series",
  "well",
  "row",
  "column",
  "site",
] as const;
export type Groups = Partial<Record<(typeof GROUPS)[number], string>>;

export interface NamePattern {
  layout: string;
  /** The instrument's first slice and time point. */
  first: 0 | 1;
  pattern: RegExp;
}

const GUID = "(?:\\[?[0-9A-F]{8}(?:-[0-9A-F]{4}){3}-[0-9A-F]{12}\\]?)";
const SHORT_WELL = "(?<well>[A-Z]\\d\\d?)";
const LATTICE_END = "_(?<channel_name>\\d+nm)_\\d+msec_\\d+msecAbs[^/]*";
const WELL = "(?<well>A?[A-Z]\\d\\d)";

function named(layout: string, first: 0 | 1, pattern: string): NamePattern {
  return { layout, first, pattern: new RegExp(`(?:^|/)${pattern}$`) };
}

/** The first that fits the most files is taken. */
export const NAME_PATTERNS: readonly NamePattern[] = [
  named(
    "CellVoyager plate",
    1,
    `(?<series>[^/]*)_${WELL}_T(?<time>\\d+)F(?<site>\\d+)(?<action>L\\d+A\\d+)Z(?<slice>\\d+)C(?<channel>\\d+)`,
  ),
  named(
    "Opera/Harmony plate",
    1,
    "r(?<row>\\d+)c(?<column>\\d+)f(?<site>\\d+)p(?<slice>\\d+)-ch(?<channel>\\d+)(?:(?:sk|t)(?<time>\\d+))?(?<action>fk\\d+fl\\d+)?",
  ),
  named(
    "EVOS plate",
    0,
    `(?<series>[^/]*)_p(?<time>\\d+)_z?(?<slice>\\d+)_${WELL}f(?<site>\\d+)d(?<channel>\\d+)`,
  ),
  named(
    "Incucyte plate",
    0,
    `(?<series>[^/]*)_${SHORT_WELL}_(?<site>\\d+)_(?<time>(?:\\d{4}y\\d\\dm\\d\\dd_|\\d+d)\\d\\dh\\d\\dm)`,
  ),
  named(
    "Incucyte plate",
    0,
    `(?<time>\\d{4}/\\d\\d/\\d{4})/(?<series>\\d+)/${SHORT_WELL}-(?<site>\\d+)-(?<channel_name>[A-Za-z]+\\d*)`,
  ),
  named(
    "IN Cell plate",
    1,
    "(?<row>[A-Z]) - (?<column>\\d+)\\((?:fld (?<site>\\d+))? ?(?:wv (?<channel_name>[^/]+?))?(?: z (?<slice>\\d+))?(?: time (?<time>\\d+)[^/)]*)?\\)",
  ),
  named(
    "Keyence series",
    1,
    "(?<series>[^/]*?)_XY(?<position>\\d+)(?:_(?<site>\\d{5}))?(?:_Z(?<slice>\\d+))?_CH(?<channel>\\d+)",
  ),
  named(
    "mesoSPIM series",
    0,
    "(?<series>[^/]*?)_?Tile(?<position>\\d+)_Ch(?<channel_name>\\d+)(?<action>_[^/]*?Sh\\d_Rot[-\\d.]+)(?:_Time(?<time>\\d+))?",
  ),
  named(
    "lattice light-sheet series",
    0,
    `(?<series>[^/]*?)_Iter_(?<time>\\d+)_ch(?<channel>\\d+)_stack0+${LATTICE_END}`,
  ),
  named(
    "lattice light-sheet series",
    0,
    `(?<series>[^/]*?)_ch(?<channel>\\d+)_stack(?<time>\\d+)${LATTICE_END}`,
  ),
  named(
    "ArrayScan plate",
    0,
    `(?<series>[^/]*?)(?:i\\dt(?<time>\\d+)|_)${WELL}f(?<site>\\d+)d(?<channel>\\d+)`,
  ),
  named(
    "ScanR plate",
    0,
    "(?<well>[A-Z]\\d+)--W\\d+--P(?<site>\\d+)--Z(?<slice>\\d+)--T(?<time>\\d+)--(?<channel_name>[^/]+)",
  ),
  named(
    "Leica series",
    0,
    "(?<series>[^/]*?)(?:_s(?<site>\\d+))?(?:_t(?<time>\\d+))?(?:_z(?<slice>\\d+))?(?:_RAW)?_ch(?<channel>\\d\\d)(?:_SV)?",
  ),
  named(
    "MetaMorph/ImageXpress plate",
    1,
    `(?:TimePoint_(?<time>\\d+)/)?(?:ZStep_(?<slice>\\d+)/)?(?<series>[^/]*)_${WELL}(?=_[sw]\\d|_?${GUID})` +
      `(?:_s(?<site>\\d+?))?(?:_w(?<channel>\\d))?_?${GUID}?`,
  ),
  named(
    "MetaMorph/ImageXpress plate",
    1,
    `TimePoint_(?<time>\\d+)/(?:ZStep_(?<slice>\\d+)/)?(?<series>[^/]*)_${WELL}`,
  ),
  named(
    "MetaMorph/ImageXpress plate",
    1,
    `(?:TimePoint_(?<time>\\d+)/)?(?:(?<series>[^/]*)_)?${WELL}(?:_s(?<site>\\d+))?_w(?<channel>\\d)_z(?<slice>\\d+)`,
  ),
  named(
    "MetaMorph/ImageXpress plate",
    1,
    `(?:(?<series>[^/]*)_)?${WELL}(?:_s(?<site>\\d+))?_w(?<channel>\\d)(?:_z(?<slice>\\d+))?_t(?<time>\\d+)`,
  ),
  named(
    "MetaMorph/VisiView series",
    1,
    "(?<series>[^/]+?)(?=_w\\d(?!.*_w\\d)|_s\\d+(?:_t\\d+)?$)(?:_w(?<channel>\\d)(?<channel_name>(?:(?!_[Tt]humb)[^/])*?))?(?:_s(?<site>\\d+))?(?:_t(?<time>\\d+))?",
  ),
];

const SHORT_NAMES: Readonly<Record<string, keyof Groups>> = {
  c: "channel",
  ch: "channel",
  z: "slice",
  t: "time",
  p: "position",
  pos: "position",
  xy: "position",
  s: "site",
  field: "site",
  col: "column",
};

export function groupFor(name: string): keyof Groups | undefined {
  const lower = name.toLowerCase();
  return Object.hasOwn(SHORT_NAMES, lower)
    ? SHORT_NAMES[lower]
    : GROUPS.find((group) => group === lower);
}

/**
 * A user's pattern, as a function from a file's relative path to its groups. Python's (?P<name>…)
 * is taken too.
 */
export function userPattern(text: string): (name: string) => Groups | undefined {
  let pattern: RegExp;
  try {
    pattern = new RegExp(text.replaceAll("(?P<", "(?<"));
  } catch (cause) {
    throw new InputError(`--pattern is wrong: ${messageOf(cause)}.`, { cause });
  }
  const names = Object.keys(new RegExp(`${pattern.source}|`).exec("")?.groups ?? {});
  const unknown = names.find((name) => !groupFor(name));
  if (unknown) {
    throw new InputError(`--pattern has the unknown group ${unknown}. ${suggest(unknown, GROUPS)}`);
  }
  if (names.length === 0) {
    throw new InputError("--pattern needs named groups, as in 'w(?<channel>\\d)_t(?<time>\\d+)'.");
  }
  return (name) => {
    const groups = pattern.exec(name)?.groups;
    return (
      groups &&
      Object.fromEntries(Object.entries(groups).map(([group, value]) => [groupFor(group), value]))
    );
  };
}
