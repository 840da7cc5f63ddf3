// From settings to what operations take.

import type { UploadOptions } from "../api.d.ts";
import type { VaultOptions } from "../archive/vault.ts";
import { readJsonObject } from "../formats/json.ts";
import { InputError } from "../model/errors.ts";
import { pick } from "../model/pick.ts";
import type { SourceOptions } from "../model/source.ts";
import { isS3 } from "../model/store-location.ts";
import { type Flags, pathOf, RANK, type Settings } from "./layers.ts";

function storeOf(settings: Settings, stores: Readonly<Record<string, string>>): string | undefined {
  const storage = settings.get("storage");
  const access = settings.get("storage_access");
  const chosen = access ?? settings.get("store");
  if (access && storage?.value === "s3" && !isS3(access.value)) {
    return `s3://${access.value}`;
  }
  const store =
    chosen && Object.hasOwn(stores, chosen.value) ? stores[chosen.value] : pathOf(chosen);
  if (
    storage &&
    storage.rank <= (chosen?.rank ?? storage.rank) &&
    (storage.value === "s3") !== isS3(store ?? "")
  ) {
    const lacking = storage.value === "s3" ? "bucket" : "folder";
    throw new InputError(
      `${storage.origin}: storage is ${storage.value}, and no ${lacking} is named. Give storage_access, or --store.`,
    );
  }
  return store;
}

export function vaultOptions(home: string, settings: Settings): VaultOptions {
  const named = [...settings].filter(([name]) => name.startsWith("stores."));
  const stores = Object.fromEntries(
    named.map(([name, setting]) => [name.slice("stores.".length), pathOf(setting) ?? ""]),
  );
  const workers = settings.get("nbr_workers");
  return {
    home,
    login: pathOf(settings.get("login")),
    catalog: pathOf(settings.get("catalog")),
    store: storeOf(settings, stores),
    storeGiven:
      ((settings.get("storage_access") ?? settings.get("store"))?.rank ?? RANK.user) <= RANK.config,
    stores,
    workers: workers && Number(workers.value),
    bwlimit: settings.get("bwlimit")?.value,
  };
}

function sourceOptions(settings: Settings, warn: (message: string) => void): SourceOptions {
  const value = (name: string): string | undefined => settings.get(name)?.value;
  const schema = pathOf(settings.get("schema_filename"));
  if (value("upload_type") === "file") {
    return { asFile: true };
  }
  return {
    format:
      value("frames_format") === "auto"
        ? undefined
        : (value("frames_format") as SourceOptions["format"]),
    nameParser: value("filename_parser") as SourceOptions["nameParser"],
    schema: schema === undefined ? undefined : readJsonObject(schema, warn),
    axes: value("axes") === "auto" ? undefined : value("axes"),
    pattern: value("pattern"),
    noOriginals: value("originals") === "false" || undefined,
  };
}

/** The settings that an upload's own flags or options give. */
export function uploadFlags(given: UploadOptions): Flags {
  return {
    ...pick(given, ["project", "microscope", "axes", "pattern"]),
    originals: given.originals?.toString(),
    upload_type: given.asFile ? "file" : undefined,
  };
}

const DEFAULT_PROJECT = "DATA";

/** What the settings say about every upload. */
export function requestDefaults(
  settings: Settings,
  warn: (message: string) => void,
): { source: SourceOptions; project: string; microscope: string | null } {
  return {
    source: sourceOptions(settings, warn),
    project: settings.get("project")?.value ?? DEFAULT_PROJECT,
    microscope: settings.get("microscope")?.value || null,
  };
}
