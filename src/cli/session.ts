import type { Vault } from "../archive/vault.ts";
import type { Flags, Settings } from "../settings/layers.ts";
import { loadSettings } from "../settings/layers.ts";
import { vaultOptions } from "../settings/resolve.ts";
import { homeFolder } from "../system/user-folders.ts";
import type { Output } from "./output.ts";
import type { SettingArguments } from "./shared-options.ts";

/** One run of a command: where it prints, its settings and its vault. */
export class Session {
  readonly out: Output;
  readonly signal: AbortSignal;
  readonly home = homeFolder();
  readonly #args: SettingArguments;
  #vault: Vault | undefined;

  constructor(args: SettingArguments, out: Output, signal: AbortSignal) {
    this.#args = args;
    this.out = out;
    this.signal = signal;
  }

  /** `own` are the settings that this command's own flags give. */
  settings(own: Flags = {}): Settings {
    const {
      login,
      catalog,
      store,
      storage,
      config,
      bwlimit,
      template,
      "storage-access": storage_access,
      "nbr-workers": nbr_workers,
    } = this.#args;
    const shared = {
      login,
      catalog,
      store,
      storage,
      storage_access,
      config,
      nbr_workers,
      bwlimit,
      template,
    };
    return loadSettings(this.home, { ...shared, ...own }, this.out.warn);
  }

  async vault({ settings = this.settings(), showProgress = true } = {}): Promise<Vault> {
    const { Vault } = await import("../archive/vault.ts");
    const options = { ...vaultOptions(this.home, settings), newStore: this.#args["new-store"] };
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
