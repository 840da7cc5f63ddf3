import { resolve } from "node:path";
import type { Vault } from "../../archive/vault.ts";
import { InputError, kindOf } from "../../model/errors.ts";
import { worstOf } from "../../model/failure.ts";
import { parseDuration } from "../../model/time.ts";
import type { CopyReport } from "../../operations/verify/copy-report.ts";
import type { VerifyResult } from "../../operations/verify/verify.ts";
import type { SourceReport } from "../../operations/verify/verify-source.ts";
import { byteSize, count, someOf } from "../../text/words.ts";
import { defineCommand, EXIT_CODES, type Result } from "../command.ts";
import type { Arguments } from "../options.ts";
import { flag, parsed, text } from "../options.ts";
import type { Output } from "../output.ts";
import type { Session } from "../session.ts";
import { ADDRESSES, datasetsOf, FILTERS, SHARD, TRANSFER } from "../shared-options.ts";

const MOST_OF_A_KIND = 10;

const OPTIONS = {
  quick: flag("Only presence and size"),
  deep: flag("Decode every frame and check its pixels"),
  source: flag("Compare every byte of the original files with what the store gives back"),
  "source-path": text("Where the original files are, if they have moved"),
  repair: flag("Replace bad files from another copy or the source"),
  "older-than": parsed("Only copies not checked for this long, such as 30d", parseDuration),
  "max-time": parsed(
    "Stop after this long, such as 2h, and go on from there next time",
    parseDuration,
  ),
  metrics: text("Write a file for Prometheus' textfile collector"),
  ...SHARD,
  ...FILTERS,
  ...ADDRESSES,
  ...TRANSFER,
};

type VerifyArguments = Arguments<typeof OPTIONS> & { ids?: string[] };

function sourcePathOf(args: VerifyArguments): string | undefined {
  return args["source-path"] ? resolve(args["source-path"]) : undefined;
}

function printCopy(
  out: Output,
  { id, store, status, files, bytes, problems, error }: CopyReport,
): void {
  const amount =
    files > 0 ? ` (${count(files, "file")}${bytes > 0 ? `, ${byteSize(bytes)}` : ""})` : "";
  const text = `${id} in ${store}: ${status === "paused" ? "paused, as time is up" : status}${amount}`;
  if (problems.length === 0 && !error) {
    out.done(text);
  } else {
    out.line(text, error ? "red" : "yellow");
  }
  for (const [kind, ofKind] of Map.groupBy(problems, (problem) => problem.kind)) {
    // These hold for whole datasets, where every line would say the same.
    const shown =
      kind === "unverifiable" || kind === "archived" ? ofKind.slice(0, MOST_OF_A_KIND) : ofKind;
    for (const { file, detail, repaired_from, set_aside } of shown) {
      const cure = [
        repaired_from && `repaired from ${repaired_from}`,
        set_aside && `the old bytes are in ${set_aside}`,
      ];
      const hint =
        kind === "unsaved" &&
        !repaired_from &&
        !detail &&
        "`framevault meta sync` saves this change";
      out.line(
        `  ${kind} ${[file, [detail, hint, ...cure].filter(Boolean).join("; ")].filter(Boolean).join(": ")}`,
      );
    }
    if (shown.length < ofKind.length) {
      out.line(`  and ${ofKind.length - shown.length} more that are ${kind}`);
    }
  }
  if (error && (error.kind !== "damaged" || problems.length === 0)) {
    out.error(error.message);
  }
}

function printSource(out: Output, report: SourceReport): void {
  const { id, source, files, not_stored, not_held, frames_held, error } = report;
  const copies = count(report.verified_copies, "verified copy", "verified copies");
  const frames = `${count(files, "frame")} of ${source}`;
  if (report.originals_held) {
    out.done(`Everything in ${source} is held by ${copies} of ${id}, byte for byte.`);
  } else if (report.pixels_only && frames_held) {
    const others = not_stored.length > 0 ? `, and ${someOf(not_stored, 50)}` : "";
    out.line(`Only the pixels are held: all ${frames}, by ${copies} of ${id}.`, "yellow");
    out.line(
      `Without the source, the image files as they are would be lost, with their headers and tags${others}. Upload it again to add them.`,
      "yellow",
    );
  } else if (frames_held && not_held.length === 0 && not_stored.length > 0) {
    out.line(
      `Keep ${source}: all ${frames} are held by ${copies} of ${id}. Not stored: ${someOf(not_stored, 50)}.`,
      "yellow",
    );
  } else {
    out.line(`Keep ${source}: ${error ? error.message : `${id} has no verified copy.`}`, "red");
  }
}

async function againstSources(
  args: VerifyArguments,
  session: Session,
  vault: Vault,
): Promise<Result> {
  const { verifySource } = await import("../../operations/verify/verify-source.ts");
  const ids = args.ids ?? [];
  const clash = (["older-than", "max-time", "shard", "metrics", "quick"] as const).find(
    (name) => args[name] !== undefined && args[name] !== false,
  );
  if (ids.length === 0 || clash) {
    throw new InputError(
      clash ? `--source cannot go with --${clash}.` : "--source needs a dataset's ID.",
    );
  }
  const sources: SourceReport[] = [];
  for (const id of ids) {
    sources.push(
      await verifySource(vault, id, {
        repair: args.repair,
        sourcePath: sourcePathOf(args),
        onReport: (report) => printCopy(session.out, report),
      }),
    );
    printSource(session.out, sources.at(-1) as SourceReport);
  }
  return {
    json: { sources },
    error: worstOf(sources.flatMap((source) => [source, ...source.copies])),
    told: true,
  };
}

async function checkCopies(
  args: VerifyArguments,
  session: Session,
  vault: Vault,
): Promise<VerifyResult> {
  const result = await (await import("../../operations/verify/verify.ts")).verify(vault, {
    ...datasetsOf(args),
    level: args.quick ? "quick" : args.deep ? "deep" : "bytes",
    repair: args.repair,
    sourcePath: sourcePathOf(args),
    olderThanMs: args["older-than"],
    maxTimeMs: args["max-time"],
    onReport: (report) => printCopy(session.out, report),
  });
  const { warnOfDerived } = await import("../../catalog/find-derived.ts");
  await warnOfDerived(vault, await vault.catalogs.open(), args.ids ?? [], "is not checked");
  const { copies, not_due, postponed } = result;
  const counts = [...Map.groupBy(copies, ({ status }) => status)].map(
    ([status, reports]) => `${reports.length} ${status}`,
  );
  const rest = [
    not_due > 0 && ` ${not_due} not due.`,
    postponed > 0 && ` ${postponed} left for another run.`,
  ]
    .filter(Boolean)
    .join("");
  session.out.done(
    `Checked ${count(copies.length, "copy", "copies")}${counts.length > 0 ? `: ${counts.join(", ")}` : ""}.${rest}`,
  );
  if (!args.repair && copies.some(({ status }) => status === "damaged")) {
    session.out.error(
      "Stored data is damaged or missing. `framevault verify ID --repair` restores it from another copy or from the source.",
    );
  }
  return result;
}

export const verify = defineCommand({
  usage: "verify [ids..]",
  summary: "Check stored data against its checksums",
  options: OPTIONS,
  examples: [
    ["verify", "Read every byte of every copy"],
    ["verify --older-than 30d --max-time 2h --quiet", "Each night, from cron"],
    ["verify LAB-2025-03-14-09-30-00-0001 --source", "Before clearing the lab PC's disk"],
    ["verify LAB-2025-03-14-09-30-00-0001 --repair", "Heal it"],
  ],
  async run(args, session) {
    if (args.quick && args.deep) {
      throw new InputError("Give --quick or --deep, not both.");
    }
    const metrics = args.metrics;

    const started = Date.now();
    const { writeMetrics } = await import("../../operations/verify/metrics.ts");
    let result: VerifyResult;
    try {
      const vault = await session.vault();
      if (args.source) {
        return await againstSources(args, session, vault);
      }
      result = await checkCopies(args, session, vault);
    } catch (error) {
      // A run that could not even begin is what monitoring most needs to hear of.
      if (metrics) {
        await writeMetrics(metrics, undefined, EXIT_CODES[kindOf(error)], started).catch(() => {});
      }
      throw error;
    }
    const outcomes: Pick<CopyReport, "error">[] = [...result.copies];
    const error = worstOf(outcomes);
    if (metrics) {
      await writeMetrics(metrics, result, error ? EXIT_CODES[error.kind] : 0, started).catch(
        (failure: Error) => {
          session.out.error(failure.message);
          outcomes.push({ error: { kind: "failed", message: failure.message } });
        },
      );
    }
    return { json: result, error: worstOf(outcomes), told: true };
  },
});
