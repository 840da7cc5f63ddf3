// Settings in layers. The first that has a key wins: flag, --config, variable, framevault.json, the
// user's file, the machine's.
import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { isUrl } from "../catalog/address.ts";
import { readJsonObject } from "../formats/json.ts";
import { InputError } from "../model/errors.ts";
import { isObject } from "../model/json.ts";
import { locate } from "../system/locate.ts";
import { machineFile } from "../system/user-folders.ts";
import { nearest } from "../text/words.ts";
import { checkValue, definitionOf, KEY_NAMES, type KeyName, keyName } from "./keys.ts";

export interface Setting {
  value: string;
  /** The flag, the variable or the file. */
  origin: string;
  /** 0 for a flag, and higher for each layer below. */
  rank: number;
  /** The file that holds it, beside which a relative path may lie. */
  file?: string;
}

export type Settings = Map<string, Setting>;
export type Flags = Partial<Record<KeyName | "config", string>>;

export const RANK = { flag: 0, config: 1, variable: 2, local: 3, user: 4, machine: 5 };
/**
 * Keys that answer one question, so that one of them in a higher layer hides the other in a lower.
 */
export const RIVALS: readonly (readonly string[])[] = [
  ["catalog", "login"],
  ["store", "storage_access"],
  ["axes", "pattern"],
];

export function userFile(home: string): string {
  return join(home, "config.json");
}

function localFile(): string | undefined {
  for (let folder = process.cwd(); ; folder = dirname(folder)) {
    if (existsSync(join(folder, "framevault.json"))) {
      return join(folder, "framevault.json");
    }
    if (dirname(folder) === folder) {
      return undefined;
    }
  }
}

function readLayer(file: string, rank: number, warn: (message: string) => void): Settings {
  const layer: Settings = new Map();
  const entries = Object.entries(readJsonObject(file, warn)).flatMap(([key, value]) =>
    key.trim().toLowerCase() === "stores" && isObject(value)
      ? Object.entries(value).map(([name, at]) => [`stores.${name}`, at] as const)
      : [
          [
            key,
            keyName(key) === "exclude" && Array.isArray(value) ? value.join(";") : value,
          ] as const,
        ],
  );
  for (const [spelled, value] of entries) {
    const name = keyName(spelled);
    const meant = name ? undefined : nearest(spelled.trim(), KEY_NAMES);
    if (meant) {
      throw new InputError(`${file} has the unknown key ${spelled}. Did you mean ${meant}?`);
    }
    if (!name) {
      if (!/^[_$#/]|^comment/.test(spelled)) {
        warn(
          `${file}: the key ${spelled} is unknown, and is ignored. \`framevault config --help\` lists the keys.`,
        );
      }
    } else if (rank === RANK.local && !definitionOf(name).local) {
      warn(
        `${file}: ${name} is ignored. A framevault.json sets only the project, the microscope and the layout.`,
      );
    } else if (typeof value === "object" && value !== null) {
      throw new InputError(`${file}: ${spelled} must be text.`);
    } else if (layer.has(name)) {
      throw new InputError(`${file} sets ${name} twice.`);
    } else if (String(value ?? "").trim() !== "") {
      layer.set(name, {
        value: checkValue(name, String(value), `${file}, ${name}`),
        origin: file,
        rank,
        file,
      });
    }
  }
  return layer;
}

function fromTexts(
  rank: number,
  originOf: (name: KeyName) => string,
  lookUp: (name: KeyName) => string | undefined,
): Settings {
  const given = KEY_NAMES.flatMap((name): [string, Setting][] => {
    const value = lookUp(name);
    const origin = originOf(name);
    return value === undefined
      ? []
      : [[name, { value: checkValue(name, value, origin), origin, rank }]];
  });
  return new Map(given);
}

export function loadSettings(
  home: string,
  flags: Flags,
  warn: (message: string) => void,
): Settings {
  const variable = (name: string): string => `FRAMEVAULT_${name.toUpperCase()}`;
  const ifThere = (file: string | undefined, rank: number): Settings =>
    file && existsSync(file) ? readLayer(file, rank, warn) : new Map();
  const layers = [
    fromTexts(
      RANK.flag,
      (name) => `--${name.replaceAll("_", "-")}`,
      (name) => flags[name],
    ),
    flags.config === undefined
      ? new Map<string, Setting>()
      : readLayer(flags.config, RANK.config, warn),
    fromTexts(RANK.variable, variable, (name) => process.env[variable(name)] || undefined),
    ifThere(localFile(), RANK.local),
    ifThere(userFile(home), RANK.user),
    ifThere(machineFile(), RANK.machine),
  ];
  const settings: Settings = new Map();
  for (const layer of layers) {
    for (const [name, setting] of layer) {
      const rivals = RIVALS.find((group) => group.includes(name)) ?? [name];
      const holder = rivals.find((rival) => settings.has(rival));
      if (holder === undefined) {
        settings.set(name, setting);
      } else if (settings.get(holder)?.rank === setting.rank) {
        throw new InputError(
          `${setting.file ?? `${settings.get(holder)?.origin} with ${setting.origin}`}: give ${holder} or ${name}, not both.`,
        );
      }
    }
  }
  return settings;
}

/** A setting that is a path, made absolute. An address stays as it is. */
export function pathOf(setting: Setting | undefined): string | undefined {
  if (!setting || isUrl(setting.value) || setting.value === "") {
    return setting?.value;
  }
  // Only imagingDB's config looks in the working folder first. A permanent file means the same from
  // everywhere.
  if (setting.rank === RANK.config) {
    return locate(setting.value, setting.origin);
  }
  return resolve(setting.file ? dirname(setting.file) : "", setting.value);
}
