// From a stage to a committed child, by way of an ordinary upload.

import { version } from "framevault:build";
import { frameShape } from "../../archive/reader.ts";
import type { Vault } from "../../archive/vault.ts";
import type { DatasetView } from "../../frames/dataset-view.ts";
import type { UploadResult } from "../../jobs/queue.ts";
import { runQueue } from "../../jobs/queue.ts";
import type { JobRequest } from "../../journal/job.ts";
import type { Dataset } from "../../model/dataset.ts";
import { idProject, isProject } from "../../model/dataset-id.ts";
import type { Derivation, DerivationKind } from "../../model/derivation.ts";
import { errorOf } from "../../model/errors.ts";
import { storableJson } from "../../model/json.ts";
import { pick } from "../../model/pick.ts";
import type { Selection } from "../../model/selection.ts";
import { SELECTION_KEYS } from "../../model/selection.ts";
import { sha256 } from "../../system/checksum.ts";
import { upload } from "../upload/upload.ts";
import { FRAME_LIST, type Stage } from "./stage.ts";

export interface DeriveResult {
  id: string;
  parent: string;
  kind: DerivationKind;
  name: string;
  status: "derived" | "already_derived";
  method?: string;
}

export type Draft = Omit<Derivation, "key" | "versions" | "replaces">;

const FALLBACK_PROJECT = "DERIVED";

export const STAGED_FILES: Readonly<Record<DerivationKind, string>> = {
  labels: FRAME_LIST,
  images: FRAME_LIST,
  illumination: FRAME_LIST,
  objects: "objects.csv",
  alignment: "shifts.json",
};

/** It names no other dataset, since a guest may see it. */
function descriptionOf({ kind, name }: Derivation): string {
  const descriptions = {
    labels: `Labels: ${name}`,
    images: `Derived: ${name}`,
    illumination: "Illumination statistics",
    objects: `Objects: ${name}`,
    alignment: "Shifts from another staining cycle",
  };
  return descriptions[kind];
}

export function keyOfWork(...parts: unknown[]): string {
  return sha256(JSON.stringify(parts)).slice(0, 32);
}

/** `content` stands for whatever else decides the result. */
export function completed(draft: Draft, content?: unknown): Derivation {
  const { kind, name, inputs, selection } = draft;
  return {
    ...draft,
    key: keyOfWork(kind, name, inputs, selection, content),
    versions: { framevault: version },
  };
}

type FlagValue = string | boolean | readonly (string | number)[] | undefined;

/** The command line that asks for the same work. It leaves out the catalog and the store, whose addresses can hold secrets. */
export function commandOf(
  words: readonly string[],
  flags: Record<string, FlagValue>,
  selection: Selection = {},
): string[] {
  const selected = pick(selection, SELECTION_KEYS);
  const given = Object.entries<FlagValue>({ ...flags, ...selected }).filter(([, value]) => value);
  return [
    "framevault",
    ...words,
    ...given.flatMap(([name, value]) => [
      `--${name}`,
      ...(value === true ? [] : [value].flat().map(String)),
    ]),
  ];
}

export function selectionOfView(view: DatasetView): Derivation["selection"] {
  const { box } = view;
  const whole = frameShape(view.reader.dataset);
  return {
    channels: view.indices("channel"),
    slices: view.indices("slice"),
    times: view.indices("time"),
    positions: view.indices("position"),
    crop: box.width < whole.width || box.height < whole.height ? box : undefined,
  };
}

function idOfOutcome([outcome]: readonly UploadResult[]): string {
  if (outcome?.id && (outcome.status === "uploaded" || outcome.status === "already_uploaded")) {
    return outcome.id;
  }
  const { kind, message } = outcome?.error ?? {
    kind: "failed",
    message: `Another framevault on this PC is uploading ${outcome?.id}.`,
  };
  const isKept = outcome?.kept || outcome?.status === "queued";
  throw errorOf({
    kind,
    message: isKept
      ? `${message} The result is queued as ${outcome.id}, and \`framevault resume\` commits it.`
      : message,
  });
}

/** Finishes the upload that an earlier run has left queued, and gives its ID. */
export async function finishQueued(
  vault: Vault,
  stage: Stage,
  kind: DerivationKind,
): Promise<string | undefined> {
  const jobs = vault.journal.jobsOfSource(stage.path(STAGED_FILES[kind]));
  return jobs.length > 0 ? idOfOutcome(await runQueue(vault, jobs, {})) : undefined;
}

/** The stage is gone once this resolves. */
export async function commitStage(
  vault: Vault,
  parent: Dataset,
  derivation: Derivation,
  stage: Stage,
): Promise<string> {
  const name = STAGED_FILES[derivation.kind];
  const path = stage.path(name);
  const project = idProject(parent.id);
  const request: JobRequest = {
    source: {
      path,
      givenPath: name,
      asFile: name !== FRAME_LIST,
      noOriginals: true,
      derived: JSON.parse(storableJson(derivation)),
    },
    project: isProject(project) ? project : FALLBACK_PROJECT,
    description: descriptionOf(derivation),
    microscope: parent.microscope,
    parent: parent.id,
    overwrite: false,
    settleMs: 0,
  };
  return idOfOutcome(await upload(vault, [{ request }]));
}
