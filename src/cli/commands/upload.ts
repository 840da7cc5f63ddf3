import { resolve } from "node:path";
import { InputError } from "../../model/errors.ts";
import { worstOf } from "../../model/failure.ts";
import type { UploadResult } from "../../operations/upload/queue.ts";
import type { DryRunResult, UploadRequest } from "../../operations/upload/upload.ts";
import { acquisitionFacts, describeFrames, known } from "../../presentation/facts.ts";
import { pathOf, type Settings } from "../../settings/layers.ts";
import { requestDefaults } from "../../settings/resolve.ts";
import { byteSize, count } from "../../text/words.ts";
import type { Call } from "../call.ts";
import { type Command, NEW_STORE, PLACES, type Result, SHARD, TRANSFER } from "../command.ts";
import type { Output } from "../output.ts";

const OF_ONE_DATASET = ["id", "project", "description", "parent", "positions", "set"];

async function wantedBy(call: Call, settings: Settings): Promise<UploadRequest[]> {
  const { parsePositions, readBatch } = await import("../../interchange/batch.ts");
  const { describeUploads, splitAssignment } = await import("../../operations/notes/at-upload.ts");
  const path = call.text("path");
  const csv = call.text("csv");
  const id = call.text("id");
  const { source, project, microscope } = requestDefaults(settings, call.out.warn);
  const options = { ...source, salvage: call.flag("salvage") || undefined };
  const common = { microscope, overwrite: call.flag("overwrite") };
  if (!path === !csv) {
    throw new InputError(
      "Give a file or folder to upload, or a batch with --csv. Add --help to see examples.",
    );
  }
  if (id !== undefined && call.text("project") !== undefined) {
    throw new InputError("Give --id or --project, not both.");
  }
  const misplaced = csv && OF_ONE_DATASET.find((name) => call.list(name));
  if (misplaced) {
    throw new InputError(
      `--${misplaced} describes one dataset. With --csv, that goes into a column.`,
    );
  }

  const rows = csv
    ? readBatch(csv, call.out.warn)
    : [
        {
          where: undefined,
          id,
          origin: path ?? "",
          path: resolve(path ?? ""),
          description: call.text("description"),
          parent: call.text("parent"),
          positions: parsePositions(call.list("positions")?.join(" ") ?? ""),
          properties: (call.list("set") ?? []).map(splitAssignment),
        },
      ];
  const notes = describeUploads(rows, pathOf(settings.get("template")), call.out.warn);
  return rows.map((row, index) => ({
    id: row.id,
    where: row.where,
    request: {
      ...common,
      source: {
        ...options,
        path: row.path,
        origin: row.origin,
        positions: options.asFile ? undefined : row.positions,
      },
      project: row.id === undefined ? project : undefined,
      description: row.description || null,
      parent: row.parent || null,
      notes: notes[index],
    },
  }));
}

function printPlan(
  out: Output,
  { id, source, status, frames, bytes = 0, acquisition = {}, error }: DryRunResult,
): void {
  if (error) {
    out.line(`${id ?? source} would fail`, "red");
    out.error(error.message);
    return;
  }
  out.line(
    status === "exists"
      ? `${id} is in the catalog, and would only be compared`
      : `${id} would be uploaded`,
    "bold",
  );
  const facts = known([
    ["Source", source],
    ["Frames", frames && describeFrames(frames)],
    ["Size", byteSize(bytes)],
    ...acquisitionFacts(acquisition, acquisition.channels ?? []),
  ]);
  out.table(
    facts.map((fact) => ["", ...fact]),
    false,
  );
}

export function printOutcome(
  out: Output,
  { id: given, source, status, files, kept, error }: UploadResult,
): void {
  const id = given ?? source;
  if (status === "uploaded") {
    out.done(`${id} uploaded (${count(files, "file")})`);
  } else if (status === "already_uploaded") {
    out.done(`${id} already uploaded`);
  } else if (status === "cancelled") {
    out.done(`${id} cancelled`);
  } else if (status === "busy") {
    out.done(`${id} is being uploaded by another framevault on this PC`);
  } else {
    out.line(
      `${id} ${status}${kept ? ", and kept for resume" : ""}`,
      status === "failed" ? "red" : "yellow",
    );
  }
  if (error && status !== "interrupted") {
    out.error(error.message);
  }
}

export function summarize(out: Output, uploads: readonly UploadResult[]): Result {
  const waiting = uploads.filter(
    ({ status, kept }) => kept || status === "queued" || status === "interrupted",
  ).length;
  const finished = uploads.filter(
    ({ status }) => status === "uploaded" || status === "already_uploaded",
  ).length;
  if (uploads.length > 1) {
    out.done(`${finished} of ${count(uploads.length, "dataset")} are in the archive.`);
  }
  if (waiting > 0) {
    const when = uploads.some(({ status }) => status === "queued")
      ? " when everything is within reach, or add --wait to keep trying"
      : " to go on";
    out.error(
      `${count(waiting, "upload is", "uploads are")} queued, and the work so far is kept. Run \`framevault resume\`${when}.`,
    );
  }
  return { json: { uploads }, error: worstOf(uploads), told: true };
}

export const upload: Command = {
  usage: "upload [path]",
  summary: "Store an acquisition, or a batch of them",
  options: {
    id: { about: "The dataset's ID: PROJECT-YYYY-MM-DD-HH-MM-SS-NNNN" },
    project: { about: "Make the ID from this and the acquisition time" },
    description: { about: "What the dataset is" },
    microscope: { about: "Where it was acquired" },
    parent: { about: "The ID of the dataset that it derives from" },
    set: { kind: "list", about: "Properties, such as 'Subject/Weight=21.5 g'" },
    template: { about: "A file of the properties that it must have" },
    "as-file": { kind: "flag", about: "Store the file as it is, without splitting it" },
    axes: { about: "What plain pages or files run along, slowest first: t, or t,z=5,c=2" },
    pattern: { about: "A regular expression with named groups, for the files' names" },
    positions: { kind: "list", about: "Take only these positions" },
    csv: { about: "imagingDB's list of datasets" },
    "dry-run": { kind: "flag", about: "Print the plan, and store nothing" },
    salvage: { kind: "flag", about: "Store the whole frames of a damaged source" },
    overwrite: { kind: "flag", about: "Take over an unfinished upload of this ID" },
    wait: { kind: "flag", about: "Keep trying while the store or the catalog is out of reach" },
    ...SHARD,
    ...NEW_STORE,
    ...PLACES,
    ...TRANSFER,
  },
  examples: [
    [
      'upload D:\\run7 --project LAB --description "Kidney, day 3"',
      "One acquisition; the layout is detected",
    ],
    ["upload scan.nd2 --as-file", "Any other file, as it is"],
    ["upload --csv files.csv --config config.json --login login.json", "imagingDB's batch"],
    [
      "upload D:\\run7 --store s3://lab/imaging --wait --bwlimit 20M",
      "Over a slow link that comes and goes",
    ],
  ],
  async run(call) {
    const { out } = call;
    const [project, microscope, axes, pattern] = ["project", "microscope", "axes", "pattern"].map(
      (name) => call.text(name),
    );
    const settings = call.settings({
      project,
      microscope,
      axes,
      pattern,
      upload_type: call.flag("as-file") ? "file" : undefined,
    });
    const wanted = await wantedBy(call, settings);
    const vault = await call.vault(settings);
    const operations = await import("../../operations/upload/upload.ts");
    if (call.flag("dry-run")) {
      const uploads = await operations.dryRun(vault, wanted, call.shard());
      for (const planned of uploads) {
        printPlan(out, planned);
      }
      out.line(`Nothing was written to ${vault.locationOf()}.`);
      return { json: { uploads }, error: worstOf(uploads), told: true };
    }
    const isBusy = (outcome: UploadResult): UploadResult =>
      outcome.status === "busy"
        ? {
            ...outcome,
            error: { kind: "failed", message: "It is left to that one. --wait waits for it." },
          }
        : outcome;
    const onOutcome = (outcome: UploadResult): void => printOutcome(out, isBusy(outcome));
    return summarize(
      out,
      (
        await operations.upload(vault, wanted, {
          wait: call.flag("wait"),
          shard: call.shard(),
          onOutcome,
        })
      ).map(isBusy),
    );
  },
};
