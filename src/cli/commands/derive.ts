import { worstOf } from "../../model/failure.ts";
import { pick } from "../../model/pick.ts";
import type { LabelResult } from "../../operations/derive/labels/labels.ts";
import type { RunResult } from "../../operations/derive/run/run.ts";
import { describeDerived } from "../../presentation/derivation.ts";
import { count, someOf } from "../../text/words.ts";
import { defineCommand } from "../command.ts";
import { flag, integer, list, requiredText, text } from "../options.ts";
import type { Output } from "../output.ts";
import {
  ADDRESSES,
  CORRECT,
  CROP,
  SELECTION,
  SHARD,
  selectionOf,
  TRANSFER,
} from "../shared-options.ts";

const PLATE = "LAB-2025-03-15-14-00-00-0001";
const CYCLE = "LAB-2025-03-16-14-00-00-0001";
const MOST_LISTED = 12;

const REPLACE = { overwrite: flag("Take the place of an earlier one, which stays in the archive") };
const COMMON = { ...REPLACE, ...SELECTION, ...ADDRESSES, ...TRANSFER };

function printResult(
  out: Output,
  { id, kind, name, status }: Pick<LabelResult | RunResult, "id" | "kind" | "name" | "status">,
): void {
  const what = describeDerived({ kind, name });
  if (id !== null) {
    out.done(`${id} ${status === "derived" ? "derived" : "was derived before"}: ${what}`);
  }
}

const labels = defineCommand({
  usage: "derive labels <dataset> [paths..]",
  summary: "Add label images: TIFF, PNG, NumPy, a ClickPoints project, or the dataset's regions",
  options: {
    name: requiredText("What they mark, such as nuclei"),
    only: list("Globs that choose among a folder's files"),
    axes: text("What the images run along, slowest first, such as t,p=6. Names are then ignored"),
    regions: flag("Draw the dataset's polygons, rectangles and ellipses"),
    type: text("With --regions, only those of this type"),
    "dry-run": flag("Check the images and list their frames, and store nothing"),
    ...COMMON,
  },
  examples: [
    [
      `derive labels ${PLATE} masks --name nuclei`,
      "Files named after the frames, positions or wells",
    ],
    [`derive labels ${PLATE} masks.npy --name cells -t 0 --dry-run`, "For some of the frames"],
    [`derive labels ${PLATE} --regions --type nucleus --name drawn`, "From the regions"],
  ],
  async run(args, session) {
    const { out } = session;
    const dryRun = args["dry-run"];
    const { deriveLabels } = await import("../../operations/derive/labels/labels.ts");
    const result = await deriveLabels(await session.vault(), args.dataset, args.paths ?? [], {
      ...selectionOf(args),
      ...pick(args, ["name", "only", "axes", "regions", "type", "overwrite"]),
      dryRun,
    });
    const { matches, method = "" } = result;
    if (dryRun || !out.quiet) {
      const shown = dryRun ? matches : matches.slice(0, MOST_LISTED);
      out.line(method);
      out.table([
        ["Position", "Well", "Time", "Slice", "From"],
        ...shown.map(({ position, well, time, slice, from }) => [
          String(position),
          well ?? "",
          String(time),
          String(slice),
          from,
        ]),
      ]);
      if (shown.length < matches.length) {
        out.line(`and ${matches.length - shown.length} more, which --dry-run lists`);
      }
    }
    printResult(out, result);
    return { json: result };
  },
});

const illumination = defineCommand({
  usage: "derive illumination <dataset>",
  summary: "Keep each channel's illumination statistics, for --correct",
  options: COMMON,
  examples: [
    [`derive illumination ${PLATE}`, "From every frame"],
    [`derive illumination ${PLATE} --wells B02-G11 --overwrite`, "Without the plate's edge"],
  ],
  async run(args, session) {
    const { deriveIllumination } = await import("../../operations/derive/illumination.ts");
    const result = await deriveIllumination(await session.vault(), args.dataset, {
      ...selectionOf(args),
      overwrite: args.overwrite,
    });
    printResult(session.out, result);
    return { json: result };
  },
});

const alignment = defineCommand({
  usage: "derive alignment <dataset>",
  summary: "Find each position's shift from another staining cycle, for export --align",
  options: {
    to: requiredText("The ID of the reference cycle"),
    "reference-channel": text("The reference's channel, if it has another name there"),
    ...COMMON,
  },
  examples: [
    [`derive alignment ${CYCLE} --to ${PLATE} -c DAPI`, "By a stain that both cycles have"],
  ],
  epilogue: "The reference's pixel (x, y) lies at (x + dx, y + dy).",
  async run(args, session) {
    const { out } = session;
    const { deriveAlignment } = await import("../../operations/derive/alignment.ts");
    const result = await deriveAlignment(await session.vault(), args.dataset, args.to, {
      ...selectionOf(args),
      referenceChannel: args["reference-channel"],
      overwrite: args.overwrite,
    });
    if (!out.quiet) {
      out.table([
        ["Position", "Well", "dx", "dy", "Correlation"],
        ...result.shifts.map(({ position, well, dx, dy, correlation, weak }) =>
          [position, well, dx, dy, `${correlation.toFixed(2)}${weak ? ", weak" : ""}`].map((cell) =>
            String(cell ?? ""),
          ),
        ),
      ]);
    }
    printResult(out, result);
    return { json: result };
  },
});

const run = defineCommand({
  usage: "derive run <dataset> [program..]",
  summary: "Run a program on each position, and keep what it writes",
  options: {
    name: requiredText("A name for the result"),
    labels: flag("The program writes labels"),
    axes: text("What the pages of {out} run along, if it does not say, such as z,c=2"),
    jobs: integer("How many positions to run at once; 1 by default", 1, 256),
    restart: flag("Drop the positions that are done, and run them all"),
    "allow-missing": flag("Give the program zeros where a sparse dataset has no frame"),
    ...CORRECT,
    ...SHARD,
    ...COMMON,
    ...CROP,
  },
  examples: [
    [
      `derive run ${PLATE} --name nuclei --labels -c DAPI -- python segment.py {in} {out}`,
      "Segment",
    ],
    [
      `derive run ${PLATE} --name denoised --shard 3/20 -- denoise {in} {out}`,
      "One task of a job array",
    ],
  ],
  epilogue:
    "{in} is an OME-TIFF of one position, and the program writes a TIFF to {out}. No shell is involved.",
  async run(args, session) {
    const { out } = session;
    const { restart, shard, overwrite } = args;
    const { deriveByProgram } = await import("../../operations/derive/run/run.ts");
    const result = await deriveByProgram(await session.vault(), args.dataset, args.program ?? [], {
      ...selectionOf(args),
      ...pick(args, ["name", "labels", "axes", "jobs", "restart", "correct", "shard", "overwrite"]),
      allowMissing: args["allow-missing"],
      onFailure: ({ position, well, error }) =>
        out.error(`Position ${position}${well ? ` (${well})` : ""}: ${error.message}`),
    });
    const { failed, positions, status } = result;
    printResult(out, result);
    if (status === "already_derived" && overwrite && !shard) {
      out.warn(
        "The command and its files are unchanged, so nothing has run. Add --restart to run it all the same.",
      );
    }
    if (status === "waiting") {
      out.done("This shard's positions are done. The last shard to finish commits them all.");
    }
    const worst = worstOf(failed);
    const message = `Nothing is committed, as ${failed.length} of ${count(positions, "position")} failed: ${someOf(failed.map(({ position }) => position))}. Those that are done are kept, and the same command ${restart ? "without --restart " : ""}runs only what is left.`;
    return { json: result, error: worst && { kind: worst.kind, message } };
  },
});

export const DERIVE = [labels, run, illumination, alignment];
