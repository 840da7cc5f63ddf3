// One run of a command: its arguments, its settings and its vault.
import type { DatasetChoice } from "../catalog/choose-datasets.ts";
import type { Filter } from "../catalog/search.ts";
import { InputError } from "../model/errors.ts";
import type { CropSelection } from "../model/selection.ts";
import { parseShard, type Shard } from "../model/shard.ts";
import type { Vault, VaultOptions } from "../operations/vault/vault.ts";
import { type Flags, loadSettings, type Settings } from "../settings/layers.ts";
import { vaultOptions } from "../settings/resolve.ts";
import { homeFolder } from "../system/user-folders.ts";
import type { Output } from "./output.ts";

export class Call {
  readonly out: Output;
  readonly signal: AbortSignal;
  readonly home = homeFolder();
  readonly #args: Readonly<Record<string, unknown>>;
  #vault: Vault | undefined;

  constructor(args: Readonly<Record<string, unknown>>, out: Output, signal: AbortSignal) {
    this.#args = args;
    this.out = out;
    this.signal = signal;
  }

  text(name: string): string | undefined {
    const value = this.#args[name];
    if (Array.isArray(value)) {
      throw new InputError(`--${name} is given more than once.`);
    }
    if (value === false) {
      throw new InputError(`There is no flag --no-${name}.`);
    }
    return value === undefined ? undefined : String(value);
  }

  required(name: string): string {
    const value = this.text(name);
    if (!value) {
      throw new InputError(`--${name} is needed. Add --help to see examples.`);
    }
    return value;
  }

  /** One of a few words, in any case. */
  choice<const Word extends string>(name: string, words: readonly Word[]): Word | undefined {
    const value = this.text(name);
    const word = words.find((known) => known === value?.toLowerCase());
    if (value !== undefined && !word) {
      throw new InputError(`--${name} takes ${words.join(", ")}, and not "${value}".`);
    }
    return word;
  }

  integer(name: string, least: number, most: number): number | undefined {
    const value = this.text(name);
    if (value === undefined) {
      return undefined;
    }
    if (!/^\d+$/.test(value) || Number(value) < least || Number(value) > most) {
      throw new InputError(
        `--${name} takes a whole number from ${least} to ${most}, and not "${value}".`,
      );
    }
    return Number(value);
  }

  flag(name: string, fallback = false): boolean {
    return Boolean(this.#args[name] ?? fallback);
  }

  list(name: string): string[] | undefined {
    const value = this.#args[name];
    return value === undefined ? undefined : [value].flat().map(String);
  }

  /** The dataset's ID, which may be an argument or, as in imagingDB, a flag. */
  id(): string {
    const argument = this.text("dataset");
    const flag = this.text("id");
    const id = argument ?? flag;
    if (id === undefined || (flag !== undefined && flag !== id)) {
      throw new InputError("Give one dataset's ID. `framevault query` lists them.");
    }
    return id;
  }

  shard(): Shard | undefined {
    const text = this.text("shard");
    return text === undefined ? undefined : parseShard(text);
  }

  filter(): Filter {
    return {
      project: this.text("project-id"),
      microscope: this.text("microscope"),
      description: this.text("description"),
      startDate: this.text("start-date"),
      endDate: this.text("end-date"),
      parent: this.text("parent"),
      channel: this.text("channel"),
      where: this.list("where"),
      ignoreCase: this.flag("ignore-case"),
    };
  }

  datasets(): DatasetChoice {
    return { ids: this.list("ids"), filter: this.filter(), shard: this.shard() };
  }

  selection(): CropSelection {
    const [channels, slices, times, positions, wells] = [
      "channels",
      "slices",
      "times",
      "positions",
      "wells",
    ].map((name) => this.list(name));
    return {
      channels,
      slices,
      times,
      positions,
      wells,
      x: this.text("columns"),
      y: this.text("rows"),
      roi: this.text("roi"),
    };
  }

  /** `own` are the settings that this command's own flags give. */
  settings(own: Flags = {}): Settings {
    const shared = [
      "login",
      "catalog",
      "store",
      "storage",
      "storage-access",
      "config",
      "nbr-workers",
      "bwlimit",
      "template",
    ];
    const flags = Object.fromEntries(
      shared.map((name) => [name.replace("-", "_"), this.text(name)]),
    );
    const empty = shared.find((name) => this.text(name) === "");
    // An unset shell variable must not send data to the default place.
    if (empty) {
      throw new InputError(`--${empty} is empty.`);
    }
    return loadSettings(this.home, { ...flags, ...own }, this.out.warn);
  }

  async vault(
    settings = this.settings(),
    more: Partial<VaultOptions> = {},
    showProgress = true,
  ): Promise<Vault> {
    const { Vault } = await import("../operations/vault/vault.ts");
    const options = {
      ...vaultOptions(this.home, settings),
      newStore: this.flag("new-store"),
      ...more,
    };
    this.#vault ??= new Vault(options, {
      signal: this.signal,
      onProgress: showProgress ? this.out.progress : undefined,
      onWarning: this.out.warn,
    });
    return this.#vault;
  }

  async close(): Promise<void> {
    await this.#vault?.close();
  }
}
