// The library. api.d.ts is its contract.

import { resolve } from "node:path";
import type * as Api from "./api.d.ts";
import { Vault } from "./archive/vault.ts";
import { openAdjusted } from "./frames/adjust.ts";
import { errorOf, InputError, VaultError } from "./model/errors.ts";
import { samplesOf } from "./model/pixels.ts";
import { download } from "./operations/download/download.ts";
import { describeUploads } from "./operations/notes/at-upload.ts";
import { readStack } from "./operations/pixels/read-stack.ts";
import { query } from "./operations/query/query.ts";
import { restore } from "./operations/restore/restore.ts";
import { upload } from "./operations/upload/upload.ts";
import { verify } from "./operations/verify/verify.ts";
import { type Flags, loadSettings, pathOf, type Settings } from "./settings/layers.ts";
import { requestDefaults, uploadFlags, vaultOptions } from "./settings/resolve.ts";
import { homeFolder } from "./system/user-folders.ts";

export { VaultError };

async function uploadOne(
  vault: Vault,
  settings: Settings,
  path: string,
  options: Api.UploadOptions,
): ReturnType<Api.Vault["upload"]> {
  const {
    id,
    description = null,
    parent = null,
    properties = {},
    salvage,
    overwrite = false,
    wait,
  } = options;
  if (id !== undefined && options.project !== undefined) {
    throw new InputError("Give an id or a project, not both.");
  }
  const { source, project, microscope } = requestDefaults(settings, vault.warn);
  const [notes] = describeUploads(
    [{ properties: Object.entries(properties) }],
    pathOf(settings.get("template")),
    vault.warn,
  );
  const request = {
    source: { ...source, salvage, path: resolve(path), givenPath: path },
    project: id === undefined ? project : undefined,
  };
  const series = await upload(
    vault,
    [{ id, request: { ...request, description, microscope, parent, overwrite, notes } }],
    { wait },
  );
  // Only a source's last series can have failed, and the first stands for them all.
  const outcome =
    series.at(-1)?.error || series.at(-1)?.status === "busy" ? series.at(-1) : series[0];
  if (outcome?.id && (outcome.status === "uploaded" || outcome.status === "already_uploaded")) {
    return { id: outcome.id, status: outcome.status, files: outcome.files };
  }
  throw errorOf(
    outcome?.error ?? {
      kind: "failed",
      message: `Another framevault on this PC is uploading ${path}.`,
    },
  );
}

export async function openVault(given: Api.VaultOptions = {}): Promise<Api.Vault> {
  const home = resolve(given.home ?? homeFolder());
  const { login, catalog, store, bwlimit } = given;
  const flags: Flags = { login, catalog, store, bwlimit, nbr_workers: given.workers?.toString() };
  const options = vaultOptions(
    home,
    loadSettings(home, flags, () => {}),
  );

  async function using<T>(hooks: Api.CallOptions, work: (vault: Vault) => Promise<T>): Promise<T> {
    hooks.signal?.throwIfAborted();
    const vault = new Vault(options, hooks);
    try {
      return await work(vault);
    } catch (error) {
      hooks.signal?.throwIfAborted();
      throw error;
    } finally {
      await vault.close();
    }
  }

  return {
    query: (filter = {}) => using(filter, (vault) => query(vault, filter)),
    upload: (path, call = {}) =>
      using(call, (vault) => {
        const settings = loadSettings(home, { ...flags, ...uploadFlags(call) }, vault.warn);
        return uploadOne(vault, settings, path, call);
      }),
    download: (id, destination, call = {}) =>
      using(call, async (vault) => {
        const { folder, fetched, kept, error } = await download(vault, id, destination, call);
        if (error) {
          throw errorOf(error);
        }
        return { folder, fetched, kept };
      }),
    restore: (id, destination, call = {}) =>
      using(call, async (vault) => {
        const { path, restored, kept, renamed, error } = await restore(
          vault,
          id,
          destination,
          call,
        );
        if (error) {
          throw errorOf(error);
        }
        return { path, restored, kept, renamed };
      }),
    verify: ({ ids, level, repair, ...hooks } = {}) =>
      using(hooks, async (vault) => {
        const { copies } = await verify(vault, { ids, level, repair });
        return {
          ok: copies.every(({ status }) => status === "ok" || status === "repaired"),
          copies,
        };
      }),
    readStack: (id, call = {}) => using(call, (vault) => readStack(vault, id, call)),
    async *frames(id, call = {}) {
      const vault = new Vault(options, call);
      try {
        const view = await openAdjusted(vault, id, call);
        const names = new Map(view.outline.channels.map(({ index, name }) => [index, name]));
        view.missing(true, "");
        for await (const { coordinate, shape, pixels } of view.stream(
          "read",
          view.coordinates().filter((coordinate) => view.has(coordinate)),
        )) {
          yield {
            ...coordinate,
            ...shape,
            channelName: names.get(coordinate.channel) ?? null,
            data: samplesOf(pixels, shape.type),
            ...(call.correct && { corrected: true }),
          };
        }
      } finally {
        await vault.close();
      }
    },
  };
}
