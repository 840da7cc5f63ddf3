import { resolve } from "node:path";
import type { UploadResult } from "../../jobs/queue.ts";
import { isLastSeries } from "../../model/dataset.ts";
import { InputError } from "../../model/errors.ts";
import { worstOf } from "../../model/failure.ts";
import { parseDuration } from "../../model/time.ts";
import type { UploadRequest } from "../../operations/upload/admit.ts";
import type { DryRunResult } from "../../operations/upload/dry-run.ts";
import {
  acquisitionFacts,
  describeFrames,
  describeOriginals,
  known,
} from "../../presentation/facts.ts";
import { pathOf, type Settings } from "../../settings/layers.ts";
import { requestDefaults, uploadFlags } from "../../settings/resolve.ts";
import { byteSize, count } from "../../text/words.ts";
import { defineCommand, type Result } from "../command.ts";
import type { Arguments } from "../options.ts";
import { flag, list, optionalFlag, parsed, text } from "../options.ts";
import type { Output } from "../output.ts";
import type { Session } from "../session.ts";
import { ADDRESSES, NEW_STORE, SHARD, setting, TRANSFER } from "../shared-options.ts";

const OF_ONE_DATASET = ["id", "project", "description", "parent", "positions", "set"] as const;

const OPTIONS = {
  id: text("The dataset's ID: PROJECT-YYYY-MM-DD-HH-MM-SS-NNNN"),
  project: text("Make the ID from this and the acquisition time"),
  description: text("What the dataset is"),
  microscope: text("Where it was acquired"),
  parent: text("The ID of the dataset that it derives from"),
  set: list("Properties, such as 'Subject/Weight=21.5 g'"),
  template: setting("A file of the properties that it must have"),
  "as-file": flag("Store the file or folder as it is, without splitting it"),
  originals: optionalFlag("--no-originals stores the frames alone, without the source's files"),
  axes: text("What plain pages or files run along, slowest first: t, or t,z=5,c=2"),
  pattern: text("A regular expression with named groups, for the files' names"),
  positions: list("Take only these positions"),
  csv: text("imagingDB's list of datasets"),
  "dry-run": flag("Print the plan, and store nothing"),
  salvage: flag("Store the whole frames of a damaged source"),
  overwrite: flag("Take over an unfinished upload of this ID"),
  settle: parsed("Only if the source has rested for this long, such as 30m", parseDuration),
  stopped: flag("The acquisition was stopped early, so no more time points are due"),
  wait: flag("Keep trying while the store or the catalog is away, or the source is not at rest"),
  ...SHARD,
  ...NEW_STORE,
  ...ADDRESSES,
  ...TRANSFER,
};

async function requestsOf(
  args: Arguments<typeof OPTIONS> & { path?: string },
  session: Session,
  settings: Settings,
): Promise<UploadRequest[]> {
  const { parsePositions, readBatch } = await import("../../interchange/batch.ts");
  const { describeUploads, splitAssignment } = await import("../../operations/notes/at-upload.ts");
  const { path, csv, id } = args;
  const { source, project, microscope } = requestDefaults(settings, session.out.warn);
  const options = { ...source, salvage: args.salvage || undefined };
  const common = {
    microscope,
    overwrite: args.overwrite,
    settleMs: args.settle,
    stopped: args.stopped || undefined,
  };
  if (!path === !csv) {
    throw new InputError(
      "Give a file or folder to upload, or a batch with --csv. Add --help to see examples.",
    );
  }
  if (id !== undefined && args.project !== undefined) {
    throw new InputError("Give --id or --project, not both.");
  }
  const misplaced = csv && OF_ONE_DATASET.find((name) => args[name] !== undefined);
  if (misplaced) {
    throw new InputError(
      `--${misplaced} describes one dataset. With --csv, that goes into a column.`,
    );
  }

  const rows = csv
    ? readBatch(csv, session.out.warn)
    : [
        {
          where: undefined,
          id,
          givenPath: path ?? "",
          path: resolve(path ?? ""),
          description: args.description,
          parent: args.parent,
          positions: parsePositions(args.positions?.join(" ") ?? ""),
          properties: (args.set ?? []).map(splitAssignment),
        },
      ];
  const notes = describeUploads(rows, pathOf(settings.get("template")), session.out.warn);
  return rows.map((row, index) => ({
    id: row.id,
    where: row.where,
    request: {
      ...common,
      source: {
        ...options,
        path: row.path,
        givenPath: row.givenPath,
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
    [
      "Originals",
      frames &&
        (isLastSeries(acquisition.series)
          ? describeOriginals(acquisition.originals)
          : "see the last series"),
    ],
    ...acquisitionFacts(acquisition, acquisition.channels ?? []),
  ]);
  out.table(
    facts.map((fact) => ["", ...fact]),
    false,
  );
}

export function printOutcome(
  out: Output,
  { id: given, source, status, files, kept, error, originals_added, waiting_until }: UploadResult,
): void {
  const id = given ?? source;
  if (status === "uploaded") {
    out.done(`${id} uploaded (${count(files, "file")})`);
  } else if (status === "already_uploaded") {
    out.done(`${id} already uploaded${originals_added ? "; its original files are added" : ""}`);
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
  if (waiting_until && !kept) {
    out.note("--wait waits for it. --stopped says that no more time points will come.");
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

export const upload = defineCommand({
  usage: "upload [path]",
  summary: "Store an acquisition, or a batch of them",
  options: OPTIONS,
  examples: [
    [
      'upload D:\\run7 --project LAB --description "Kidney, day 3"',
      "One acquisition; the layout is detected",
    ],
    ["upload slide.vsi --as-file", "Any other file or folder, as it is"],
    ["upload --csv files.csv --config config.json --login login.json", "imagingDB's batch"],
    [
      "upload D:\\run7 --store s3://lab/imaging --wait --bwlimit 20M",
      "Over a slow link that comes and goes",
    ],
  ],
  async run(args, session) {
    const { out } = session;
    const settings = session.settings(uploadFlags({ ...args, asFile: args["as-file"] }));
    const wanted = await requestsOf(args, session, settings);
    const vault = await session.vault({ settings });
    if (args["dry-run"]) {
      const { dryRun } = await import("../../operations/upload/dry-run.ts");
      const uploads = await dryRun(vault, wanted, args.shard);
      for (const planned of uploads) {
        printPlan(out, planned);
      }
      out.line(`Nothing was written to ${vault.stores.locationOf()}.`);
      return { json: { uploads }, error: worstOf(uploads), told: true };
    }
    const operations = await import("../../operations/upload/upload.ts");
    const isBusy = (outcome: UploadResult): UploadResult =>
      outcome.status === "busy"
        ? {
            ...outcome,
            error: { kind: "failed", message: "It is left to that one. --wait waits for it." },
          }
        : outcome;
    const onOutcome = (outcome: UploadResult): void => printOutcome(out, isBusy(outcome));
    const uploads = await operations.upload(vault, wanted, {
      wait: args.wait,
      shard: args.shard,
      onOutcome,
    });
    return summarize(out, uploads.map(isBusy));
  },
});
