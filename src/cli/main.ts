// The command line's entry point.

import { version } from "framevault:build";
import { codeOf, VaultError } from "../model/errors.ts";
import { failureOf } from "../model/failure.ts";
import { hasStuckCalls } from "../system/watchdog.ts";
import { EXIT_CODES, type Result } from "./command.ts";
import { COMMANDS } from "./commands/all.ts";
import { listenForInterrupts } from "./interrupts.ts";
import { Output } from "./output.ts";
import { exitWithoutWaiting, fitAddressSpace } from "./process.ts";
import { parseCommandLine } from "./program.ts";
import { Session } from "./session.ts";

// Each durable write waits for the disk in one of these threads, and four would leave the encoders
// idle.
process.env.UV_THREADPOOL_SIZE ??= "16";

/** An interrupt can bring a second result, and only the first is printed. */
const reported = new WeakSet<Output>();

function report(out: Output, { json, error, told }: Result): number {
  const code = error ? EXIT_CODES[error.kind] : 0;
  if (reported.has(out)) {
    return code;
  }
  reported.add(out);
  if (error && !told) {
    out.error(error.message);
  }
  if (out.json) {
    out.document({ ok: !error, exit_code: code, ...json, error });
  }
  return code;
}

function unexpected(out: Output, cause: unknown): Result {
  const error = failureOf(cause);
  if (process.env.FRAMEVAULT_DEBUG && cause instanceof Error) {
    out.error(cause.stack ?? "");
  } else if (!(cause instanceof VaultError) && error.kind === "failed" && !codeOf(cause)) {
    error.message = `Unexpected error: ${error.message}. FRAMEVAULT_DEBUG=1 shows where it happened.`;
  }
  return { json: {}, error };
}

async function run(argv: string[], out: Output, signal: AbortSignal): Promise<Result> {
  const invocation = await parseCommandLine(COMMANDS, argv);
  if (!("command" in invocation)) {
    const help = "help" in invocation ? invocation.help : undefined;
    out.line(help ?? version);
    return { json: { version, help } };
  }
  const { command, args } = invocation;
  const session = new Session(args, out, signal);
  out.json = args.json === true;
  out.quiet = args.quiet === true;
  try {
    return await command.run(args, session);
  } finally {
    await session.close();
  }
}

/** Exported so that a test can run one command after another in its own process. */
export async function main(): Promise<void> {
  fitAddressSpace();
  const argv = process.argv.slice(2);
  const out = new Output();
  out.json = argv.includes("--json");
  const fail = (error: unknown): number => report(out, unexpected(out, error));
  const signal: AbortSignal = listenForInterrupts(() => fail(signal.reason));
  process.on("uncaughtException", (error) => process.exit(fail(error)));
  const code = await run(argv, out, signal).then(
    (result) => report(out, result),
    (error: unknown) => fail(signal.aborted ? signal.reason : error),
  );
  await out.drain();
  if (hasStuckCalls()) {
    exitWithoutWaiting(code);
  } else {
    process.exit(code);
  }
}

void main();
