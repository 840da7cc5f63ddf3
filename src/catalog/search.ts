import { randomUUID } from "node:crypto";
import type { DatasetRow, Query } from "../api.d.ts";
import { type Condition, literalPattern, matches, parseCondition } from "../model/condition.ts";
import { InputError } from "../model/errors.ts";
import { propertyTest } from "../model/note-conditions.ts";
import type { Property } from "../model/property.ts";
import type { Region } from "../model/region.ts";
import { checkDate } from "../model/time.ts";
import { naturalOrder, textOrder } from "../text/words.ts";
import type { Catalog } from "./catalog.ts";
import type { Bind, Driver, Value } from "./driver.ts";
import { notesAcross } from "./notes.ts";
import { keysBySource } from "./source-records.ts";
import { halfPurgedKeys, withdrawnKeys } from "./status.ts";
import { firstSeriesKeys } from "./versions.ts";

/**
 * Every filter that is given must hold. Text is matched as a literal substring, but a parent's ID and
 * a channel's name are matched whole. The first and the last day both count whole.
 */
export type Filter = Query;
export type { DatasetRow };

const SHAPE_COLUMNS =
  /^(nbr_(frames|slices|channels|timepoints|positions)|im_(width|height|colors)|bit_depth)$/;
/** Short names for what we record of every acquisition. */
const ALIASES = new Map([
  ["well", ["positions", "well"]],
  ["position", ["positions", "label"]],
  ["channel", ["channels", "name"]],
]);

/**
 * The keys of the datasets whose notes meet a condition, each with its wells if only wells'
 * properties do.
 */
type Noted = Map<number, Set<string> | undefined>;

async function inNotes(
  catalog: Catalog,
  condition: Condition,
  warn?: (message: string) => void,
): Promise<Noted> {
  const noted: Noted = new Map();
  const key = condition.path.join(".");
  if (key === "tag" || key === "roi" || key === "roi.type") {
    for (const { key: dataset, name, value } of await notesAcross<Region>(
      catalog,
      key === "tag" ? "tag" : "region",
    )) {
      if (matches({ tag: name, roi: key === "roi" ? name : value }, condition)) {
        noted.set(dataset, undefined);
      }
    }
  }
  const { leaf, test } = propertyTest(condition, warn);
  for (const { key: dataset, name, value } of await notesAcross<Property>(
    catalog,
    "property",
    leaf,
  )) {
    const found = test(name, value);
    if (found === true) {
      noted.set(dataset, undefined);
    } else if (found) {
      noted.set(dataset, noted.has(dataset) ? noted.get(dataset)?.add(found) : new Set([found]));
    }
  }
  return noted;
}

/** What we record of an acquisition that says nothing of its source's path or of its other series. */
const OPEN_KEYS =
  /^(well|position|channel|layout|acquired_at|pixel_size_um|pixel_height_um|z_step_um|time_interval_s)$/;

function onDataset(
  driver: Driver,
  condition: Condition,
  bind: Bind,
  noted: Noted,
  hidesSource = false,
): string {
  const key = condition.path.join(".");
  if (hidesSource && !OPEN_KEYS.test(key)) {
    return noted.size > 0 ? `d.id in (${[...noted.keys()]})` : "1 = 0";
  }
  const ours = ["framevault", ...(ALIASES.get(key) ?? condition.path)];
  const test = (hidesSource ? [ours] : [condition.path, ours])
    .map((path) => driver.matchesJson("metadata_json", { ...condition, path }, bind))
    .join(" or ");
  const parts = ["frames_global", "file_global"].map(
    (table) => `select dataset_id from ${table} where ${test}`,
  );
  if (noted.size > 0) {
    parts.push(`select id from data_set where id in (${[...noted.keys()]})`);
  }
  return `d.id in (${parts.join(" union all ")})`;
}

/**
 * `show` prints a calibration to six digits, and a condition on that number means all that print
 * so.
 */
function asShown(condition: Condition): Condition[] {
  const { path, operator, number, onFrames } = condition;
  if (
    onFrames ||
    !number ||
    !/^(pixel_size_um|pixel_height_um|z_step_um|time_interval_s)$/.test(path.join("."))
  ) {
    return [condition];
  }
  const half = 5 * 10 ** (Math.floor(Math.log10(Math.abs(number))) - 6);
  const bound = (own: Condition["operator"], value: number): Condition => ({
    ...condition,
    operator: own,
    number: value,
    text: String(value),
  });
  if (operator === "=") {
    return [bound(">=", number - half), bound("<=", number + half)];
  }
  if (operator === "<" || operator === ">=") {
    return [bound(operator, number - half)];
  }
  return operator === ">" || operator === "<=" ? [bound(operator, number + half)] : [condition];
}

function isOnShape({ onFrames, path }: Condition): boolean {
  return !onFrames && SHAPE_COLUMNS.test(path.join("."));
}

/** Whether any dataset has the condition's key, whatever its value. */
async function isKnownKey(catalog: Catalog, condition: Condition): Promise<boolean> {
  const { driver } = catalog;
  const anyText = { ...condition, operator: "~" as const, text: "", number: undefined };
  if (isOnShape(condition) || (!condition.onFrames && (await inNotes(catalog, anyText)).size > 0)) {
    return true;
  }
  // Every value differs from one that is random.
  const anyValue = { ...anyText, operator: "!=" as const, text: randomUUID(), ignoreCase: false };
  const values: Value[] = [];
  const bind: Bind = (value) => `$${values.push(value)}`;
  const query = condition.onFrames
    ? `select 1 from frames where ${driver.matchesJson("metadata_json", anyValue, bind)}`
    : `select 1 from data_set d where ${onDataset(driver, anyValue, bind, new Map())}`;
  return (await catalog.all(`${query} limit 1`, values)).length > 0;
}

/** A key that is misspelt finds nothing, which looks like an answer. */
export async function unknownKeys(catalog: Catalog, { where = [] }: Filter): Promise<string[]> {
  const unknown: string[] = [];
  for (const condition of catalog.hasDatasets ? where.map((text) => parseCondition(text)) : []) {
    if (!(await isKnownKey(catalog, condition))) {
      unknown.push([...(condition.onFrames ? ["frame"] : []), ...condition.path].join("."));
    }
  }
  return unknown;
}

async function visibility(
  catalog: Catalog,
  { source, withdrawn = false, ignoreCase = false }: Filter,
  withHidden: boolean,
): Promise<(key: number) => boolean> {
  const purged = await halfPurgedKeys(catalog);
  const hidden = withHidden ? undefined : await withdrawnKeys(catalog);
  const firstOf = source ? await firstSeriesKeys(catalog) : Number;
  const sources =
    source && new Set((await keysBySource(catalog, source, ignoreCase)).values().map(firstOf));
  return (key) =>
    !purged.has(key) &&
    (!hidden || hidden.has(key) === withdrawn) &&
    (!sources || sources.has(firstOf(key)));
}

export interface SearchOptions {
  /** Withdrawn or not. */
  withHidden?: boolean;
  /** No condition is met by the source's own metadata, which could be read out by guessing. */
  hidesSource?: boolean;
  warn?: (message: string) => void;
}

/** The datasets that pass, sorted by ID. */
export async function search(
  catalog: Catalog,
  filter: Filter,
  { withHidden = false, hidesSource = false, warn }: SearchOptions = {},
): Promise<(DatasetRow & { key: number })[]> {
  const { driver } = catalog;
  const { startDate, endDate, ignoreCase = false } = filter;
  const conditions = (filter.where ?? []).flatMap((text) =>
    asShown(parseCondition(text, ignoreCase)),
  );
  const values: Value[] = [];
  const bind: Bind = (value) => `$${values.push(value)}`;
  const tests: string[] = [];

  const texts = {
    "d.dataset_serial": filter.project,
    "d.microscope": filter.microscope,
    "d.description": filter.description,
  };
  for (const [column, text] of Object.entries(texts)) {
    if (text) {
      tests.push(driver.matchesPattern(column, bind(literalPattern(text, ignoreCase))));
    }
  }
  if (startDate !== undefined) {
    tests.push(`d.date_time >= ${bind(`${checkDate(startDate, "The start date")} 00:00:00`)}`);
  }
  if (endDate !== undefined) {
    tests.push(`d.date_time <= ${bind(`${checkDate(endDate, "The end date")} 23:59:59.999999`)}`);
  }
  if (startDate && endDate && endDate < startDate) {
    throw new InputError(`The end date ${endDate} is before the start date ${startDate}.`);
  }
  if (filter.parent !== undefined) {
    tests.push(`p.dataset_serial = ${bind(filter.parent)}`);
  }
  const wells = new Map<number, string[]>();
  for (const condition of conditions.filter((each) => !each.onFrames && !isOnShape(each))) {
    const noted = await inNotes(catalog, condition, warn);
    tests.push(onDataset(driver, condition, bind, noted, hidesSource));
    // One well has to meet all the conditions on wells, so that a drug and its dose can be asked
    // for together.
    for (const [key, found] of noted) {
      if (found) {
        wells.set(
          key,
          (wells.get(key) ?? [...found]).filter((well) => found.has(well)).sort(naturalOrder),
        );
      }
    }
  }

  // One frame has to meet all the frame conditions, so that a channel and an exposure can be asked
  // for together.
  const onFrame = conditions
    .filter(({ onFrames }) => onFrames)
    .map((condition) =>
      hidesSource ? "1 = 0" : driver.matchesJson("r.metadata_json", condition, bind),
    );
  if (filter.channel !== undefined) {
    onFrame.unshift(
      driver.matchesPattern(
        "r.channel_name",
        bind(`^${literalPattern(filter.channel, ignoreCase)}$`),
      ),
    );
  }
  if (onFrame.length > 0) {
    tests.push(
      `exists (select 1 from frames r where r.frames_global_id = g.id and ${onFrame.join(" and ")})`,
    );
  }

  const rows = await catalog.all<DatasetRow & { key: number }>(
    [catalog.sql("listing"), ...tests].join("\nand "),
    values,
  );
  const onShape = conditions.filter(isOnShape);
  const isVisible = await visibility(catalog, filter, withHidden);
  return rows
    .filter(({ key }) => isVisible(key))
    .filter((row) =>
      onShape.every((condition) => row.bit_depth !== null && matches(row, condition)),
    )
    .map((row) => (wells.has(row.key) ? { ...row, wells: wells.get(row.key) } : row))
    .filter((row) => row.wells?.length !== 0)
    .sort((a, b) => textOrder(a.id, b.id) || a.key - b.key);
}
