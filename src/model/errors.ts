/**
 * What went wrong, as far as a caller needs to tell cases apart. The command line maps each to its
 * exit code.
 */
export type ErrorKind = "failed" | "input" | "damaged" | "unreachable" | "interrupted";

/**
 * An error whose message names the thing, the cause and the next step, and is fit to show as it is.
 */
export class VaultError extends Error {
  readonly kind: ErrorKind = "failed";
}

/** The command line or an input file is wrong. */
export class InputError extends VaultError {
  override readonly kind = "input";
}

/** A source is still being written, or will be again. */
export class NotRestingError extends InputError {
  /** When it is worth looking again. */
  readonly untilMs: number;

  constructor(message: string, untilMs: number) {
    super(message);
    this.untilMs = untilMs;
  }
}

/** Stored data is damaged or missing. */
export class DamageError extends VaultError {
  override readonly kind = "damaged";
}

/** A store or the catalog is out of reach. Trying later may work. */
export class UnreachableError extends VaultError {
  override readonly kind = "unreachable";
}

export class InterruptedError extends VaultError {
  override readonly kind = "interrupted";
}

/** A failure on the receiving side, which another copy would not cure. */
export class LocalError extends VaultError {}

/**
 * Bytes break their format. The message is a clause; the caller knows whose bytes they are, and
 * says so.
 */
export class FormatError extends Error {}

/**
 * Bytes are in a variant of their format, or of a size, that we do not read. They are not damaged.
 */
export class UnsupportedError extends FormatError {}

/** Bytes do not even begin as their format does. */
export class SignatureError extends FormatError {}

/** Turns damage into undefined. */
export function unlessDamage(error: unknown): undefined {
  if (error instanceof DamageError) {
    return undefined;
  }
  throw error;
}

export function kindOf(error: unknown): ErrorKind {
  if (error instanceof VaultError) {
    return error.kind;
  }
  return error instanceof Error && error.name === "AbortError" ? "interrupted" : "failed";
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) {
    return messageOf(error.errors[0]);
  }
  return error instanceof Error ? error.message : String(error);
}

/** By their numbers on Linux, and then on macOS. Node calls each an unknown system error. */
const UNNAMED_CODES: Readonly<Record<string, string>> = {
  74: "EBADMSG",
  116: "ESTALE",
  117: "EUCLEAN",
  122: "EDQUOT",
  69: "EDQUOT",
  70: "ESTALE",
  94: "EBADMSG",
};

/** The `code` of a system, SQLite or PostgreSQL error, or "". */
export function codeOf(error: unknown): string {
  const { code, errno } = (error ?? {}) as { code?: unknown; errno?: unknown };
  if (typeof code !== "string") {
    return "";
  }
  return (/^unknown/i.test(code) && UNNAMED_CODES[-Number(errno)]) || code;
}

/** The file system itself has found a file to be corrupt. */
export function isCorruption(error: unknown): boolean {
  return ["EBADMSG", "EUCLEAN"].includes(codeOf(error));
}

const SYSTEM_CAUSES: Readonly<Record<string, string>> = {
  ENOENT: "it does not exist",
  ENOTDIR: "part of the path is not a folder",
  EEXIST: "a file is in the way",
  EISDIR: "it is a folder",
  EACCES: "permission is denied",
  EPERM: "permission is denied",
  EROFS: "the disk is read-only",
  ENOSPC: "the disk is full",
  EMFILE: "this process may not open enough files; raise `ulimit -n`",
  SQLITE_FULL: "the disk is full",
  EDQUOT: "the disk quota is full",
  EBADMSG: "the file system finds it corrupt",
  EUCLEAN: "the file system finds it corrupt",
  ESTALE: "the share no longer knows this mount",
  EFBIG: "the file is too large for this disk",
  ENAMETOOLONG: "the name is too long",
  ECONNREFUSED: "the connection was refused",
  ECONNRESET: "the connection was cut",
  ENOTFOUND: "the host name is unknown",
};

/** A system error's cause in plain words. */
export function causeOf(error: unknown): string {
  return SYSTEM_CAUSES[codeOf(error)] ?? messageOf(error);
}

const BY_URGENCY: readonly ErrorKind[] = [
  "interrupted",
  "damaged",
  "failed",
  "input",
  "unreachable",
];

/** The kind that a command with several outcomes ends with. */
export function mostUrgent(kinds: readonly (ErrorKind | undefined)[]): ErrorKind | undefined {
  return BY_URGENCY.find((kind) => kinds.includes(kind));
}

/** The error that a reported failure stands for. */
export function errorOf({ kind, message }: { kind: ErrorKind; message: string }): VaultError {
  const kinds = {
    failed: VaultError,
    input: InputError,
    damaged: DamageError,
    unreachable: UnreachableError,
    interrupted: InterruptedError,
  };
  return new kinds[kind](message);
}

/** Runs `read`, and says in an InputError from it where the mistake lies, such as a file's row. */
export function located<T>(where: string | undefined, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof InputError && where
      ? new InputError(`${where}: ${error.message}`, { cause: error })
      : error;
  }
}
