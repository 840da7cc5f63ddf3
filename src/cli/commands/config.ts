import { join } from "node:path";
import { maskPassword } from "../../catalog/address.ts";
import { InputError } from "../../model/errors.ts";
import { editSettings, requireKey, settingValue } from "../../settings/edit.ts";
import { KEYS, keyName } from "../../settings/keys.ts";
import { type Settings, userFile } from "../../settings/layers.ts";
import { machineFile } from "../../system/user-folders.ts";
import { defineCommand } from "../command.ts";
import { flag } from "../options.ts";
import type { Session } from "../session.ts";
import { ADDRESSES, TRANSFER } from "../shared-options.ts";

const WHICH_FILE = { machine: flag("Change the file that all of this PC's users share") };
const ALL_KEYS = [
  ...Object.entries(KEYS),
  ["stores.NAME", { about: "Gives a store a name" }] as const,
];

function fileOf(session: Session, machine: boolean): string {
  return machine ? machineFile() : userFile(session.home);
}

/** A mistake in the files must not stand in the way of correcting it. */
function settingsIfSound(session: Session): Settings {
  try {
    return session.settings();
  } catch {
    return new Map();
  }
}

const listCommand = defineCommand({
  usage: "config list",
  summary: "Show each setting, and where it comes from",
  options: { ...ADDRESSES, ...TRANSFER },
  examples: [["config list", "Passwords are masked"]],
  epilogue: `Settings:\n${ALL_KEYS.map(([name, { about }]) => `  ${name.padEnd(16)} ${about}`).join("\n")}`,
  async run(_args, session) {
    const given = session.settings();
    const settings = [...given].map(([key, { value, origin }]) => ({
      key,
      value: maskPassword(value),
      origin,
    }));
    const defaults = [
      ["catalog", "login", join(session.home, "catalog.sqlite")],
      ["store", "storage_access", join(session.home, "store")],
    ] as const;
    for (const [key, rival, value] of defaults) {
      if (!given.has(key) && !given.has(rival)) {
        settings.push({ key, value, origin: "default" });
      }
    }
    settings.push({
      key: "home",
      value: session.home,
      origin: process.env.FRAMEVAULT_HOME ? "FRAMEVAULT_HOME" : "default",
    });
    session.out.table([
      ["Setting", "Value", "From"],
      ...settings.map(({ key, value, origin }) => [key, value, origin]),
    ]);
    return { json: { settings } };
  },
});

const get = defineCommand({
  usage: "config get <key>",
  summary: "Print one setting",
  options: ADDRESSES,
  examples: [["config get store", "Exits 1 if it is not set"]],
  async run(args, session) {
    const key = requireKey(args.key);
    const setting = session.settings().get(key);
    if (!setting) {
      return {
        json: { key, value: null },
        error: { kind: "failed", message: `${key} is not set.` },
      };
    }
    session.out.line(maskPassword(setting.value));
    return { json: { key, value: maskPassword(setting.value), origin: setting.origin } };
  },
});

const set = defineCommand({
  usage: "config set <key> <value>",
  summary: "Change a setting in your file",
  options: WHICH_FILE,
  examples: [
    ["config set store Z:\\imaging", "Where uploads go"],
    ["config set login login.json", "Which database they are committed to"],
    ["config set stores.backup s3://lab-backup/imaging", "A name to use in --store and --to"],
  ],
  epilogue: listCommand.epilogue,
  async run(args, session) {
    const key = requireKey(args.key);
    const file = fileOf(session, args.machine);
    const value = settingValue(key, args.value, (name) =>
      settingsIfSound(session).has(`stores.${name}`),
    );
    if (args.machine && maskPassword(value) !== value) {
      throw new InputError("Every user can read the machine's file, so it takes no password.");
    }
    await editSettings(file, key, value, args.machine);
    session.out.done(`${key} = ${maskPassword(value)}`);
    const winner = settingsIfSound(session).get(key);
    if (winner && winner.origin !== file) {
      session.out.warn(`${winner.origin} sets ${key} too, and comes first.`);
    }
    return { json: { key, value: maskPassword(value), origin: file } };
  },
});

const unset = defineCommand({
  usage: "config unset <key>",
  summary: "Remove a setting from your file",
  options: WHICH_FILE,
  examples: [["config unset bwlimit", "Back to the default"]],
  async run(args, session) {
    const spelled = args.key;
    const file = fileOf(session, args.machine);
    const removed = await editSettings(file, keyName(spelled) ?? spelled, undefined, args.machine);
    const key = removed ? spelled : requireKey(spelled);
    session.out.done(removed ? `${key} removed from ${file}` : `${file} does not set ${key}.`);
    return { json: { key, removed } };
  },
});

export const CONFIG = [listCommand, get, set, unset];
