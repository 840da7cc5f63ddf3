import { join } from "node:path";
import { maskPassword } from "../../catalog/address.ts";
import { InputError } from "../../model/errors.ts";
import { editSettings, requireKey, settingValue } from "../../settings/edit.ts";
import { KEYS, keyName } from "../../settings/keys.ts";
import { type Settings, userFile } from "../../settings/layers.ts";
import { machineFile } from "../../system/user-folders.ts";
import type { Call } from "../call.ts";
import { type Command, type Options, PLACES, TRANSFER } from "../command.ts";

const WHICH_FILE: Options = {
  machine: { kind: "flag", about: "Change the file that all of this PC's users share" },
};
const ALL_KEYS = [
  ...Object.entries(KEYS),
  ["stores.NAME", { about: "Gives a store a name" }] as const,
];

function fileOf(call: Call): string {
  return call.flag("machine") ? machineFile() : userFile(call.home);
}

/** A mistake in the files must not stand in the way of correcting it. */
function settingsIfSound(call: Call): Settings {
  try {
    return call.settings();
  } catch {
    return new Map();
  }
}

const list: Command = {
  usage: "config list",
  summary: "Show each setting, and where it comes from",
  options: { ...PLACES, ...TRANSFER },
  examples: [["config list", "Passwords are masked"]],
  epilogue: `Settings:\n${ALL_KEYS.map(([name, { about }]) => `  ${name.padEnd(16)} ${about}`).join("\n")}`,
  async run(call) {
    const given = call.settings();
    const settings = [...given].map(([key, { value, origin }]) => ({
      key,
      value: maskPassword(value),
      origin,
    }));
    const defaults = [
      ["catalog", "login", join(call.home, "catalog.sqlite")],
      ["store", "storage_access", join(call.home, "store")],
    ] as const;
    for (const [key, rival, value] of defaults) {
      if (!given.has(key) && !given.has(rival)) {
        settings.push({ key, value, origin: "default" });
      }
    }
    settings.push({
      key: "home",
      value: call.home,
      origin: process.env.FRAMEVAULT_HOME ? "FRAMEVAULT_HOME" : "default",
    });
    call.out.table([
      ["Setting", "Value", "From"],
      ...settings.map(({ key, value, origin }) => [key, value, origin]),
    ]);
    return { json: { settings } };
  },
};

const get: Command = {
  usage: "config get <key>",
  summary: "Print one setting",
  options: PLACES,
  examples: [["config get store", "Exits 1 if it is not set"]],
  async run(call) {
    const key = requireKey(call.required("key"));
    const setting = call.settings().get(key);
    if (!setting) {
      return {
        json: { key, value: null },
        error: { kind: "failed", message: `${key} is not set.` },
      };
    }
    call.out.line(maskPassword(setting.value));
    return { json: { key, value: maskPassword(setting.value), origin: setting.origin } };
  },
};

const set: Command = {
  usage: "config set <key> <value>",
  summary: "Change a setting in your file",
  options: WHICH_FILE,
  examples: [
    ["config set store Z:\\imaging", "Where uploads go"],
    ["config set login login.json", "Which database they are committed to"],
    ["config set stores.backup s3://lab-backup/imaging", "A name to use in --store and --to"],
  ],
  epilogue: list.epilogue,
  async run(call) {
    const key = requireKey(call.required("key"));
    const file = fileOf(call);
    const value = settingValue(key, call.text("value") ?? "", (name) =>
      settingsIfSound(call).has(`stores.${name}`),
    );
    if (call.flag("machine") && maskPassword(value) !== value) {
      throw new InputError("Every user can read the machine's file, so it takes no password.");
    }
    await editSettings(file, key, value, call.flag("machine"));
    call.out.done(`${key} = ${maskPassword(value)}`);
    const winner = settingsIfSound(call).get(key);
    if (winner && winner.origin !== file) {
      call.out.warn(`${winner.origin} sets ${key} too, and comes first.`);
    }
    return { json: { key, value: maskPassword(value), origin: file } };
  },
};

const unset: Command = {
  usage: "config unset <key>",
  summary: "Remove a setting from your file",
  options: WHICH_FILE,
  examples: [["config unset bwlimit", "Back to the default"]],
  async run(call) {
    const spelled = call.required("key");
    const file = fileOf(call);
    const removed = await editSettings(
      file,
      keyName(spelled) ?? spelled,
      undefined,
      call.flag("machine"),
    );
    const key = removed ? spelled : requireKey(spelled);
    call.out.done(removed ? `${key} removed from ${file}` : `${file} does not set ${key}.`);
    return { json: { key, removed } };
  },
};

export const CONFIG = [list, get, set, unset];
