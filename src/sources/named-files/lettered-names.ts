// Names of no instrument that we know, whose numbers carry their axis's letter: im_c1_z02, or
// cellsxy1t05c2.
import { type Groups, groupFor } from "./patterns.ts";

// A letter stands alone, or is glued to a word where another axis follows, as NIS-Elements writes
// them.
const TOKEN =
  /(?:(?<![a-z])(ch|pos|[cztp])|(xy|[zt](?=\d+(?:[czt]|xy)\d)))(\d+)(?!\d|(?!xy\d|[cztp]\d)[a-z])/gi;
const WELL = /(?<![A-Za-z\d])[A-P]\d\d(?![A-Za-z\d])/;

function read(name: string, hasWell: boolean): Groups | undefined {
  const groups: Groups = { well: hasWell ? WELL.exec(name)?.[0] : undefined };
  let rest = hasWell ? name.replace(WELL, "") : name;
  // From the end, because a sample's name such as C57 comes before the axes.
  for (const { 0: token, 1: alone, 2: glued, 3: number, index } of [
    ...rest.matchAll(TOKEN),
  ].reverse()) {
    const group = groupFor(alone ?? glued ?? "") as keyof Groups;
    if (group in groups) {
      continue;
    }
    groups[group] = number;
    rest = rest.slice(0, index) + rest.slice(index + token.length);
  }
  if (!Object.values(groups).some(Boolean)) {
    return undefined;
  }
  // As in img_phase_t000_p000_z000, where only the channel has no number.
  const channelName =
    groups.position && !groups.channel ? /^img_(.+?)_*$/.exec(rest)?.[1] : undefined;
  return channelName
    ? { ...groups, channel_name: channelName }
    : { ...groups, series: rest.replace(/^[\W_]+|[\W_]+$/g, "") };
}

/**
 * The groups of each name, or undefined for one that has none. What is left of a name is its
 * series.
 */
export function readLettered(names: readonly string[]): (Groups | undefined)[] {
  // C02 alone may be a channel. Beside B02 it is a well.
  const rows = new Set(names.flatMap((name) => WELL.exec(name)?.[0].charAt(0) ?? []));
  const all = names.map((name) => read(name, rows.size > 1));
  const found = all.filter((groups) => groups !== undefined);
  const counters = found.map(({ series = "" }) => /^(.*?)(\d+)$/.exec(series));
  const isCounted =
    counters.every((counter) => counter && counter[1] === counters[0]?.[1]) &&
    new Set(found.map(({ series }) => series)).size > 1;
  if (isCounted && found.every(({ time }) => time === undefined)) {
    for (const [at, groups] of found.entries()) {
      Object.assign(groups, { series: counters[at]?.[1], time: counters[at]?.[2] });
    }
  }
  return all;
}
