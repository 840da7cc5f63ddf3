// Telling a share that is gone from a file that is bad.

import { realpath, statfs } from "node:fs/promises";
import { causeOf, codeOf, isCorruption, UnreachableError, VaultError } from "../../model/errors.ts";
import { BadSectorError, DeniedError } from "../store.ts";

// What a share answers when its server is gone.
const LOST =
  /^(ESTALE|ENOTCONN|EHOSTDOWN|EHOSTUNREACH|ENETDOWN|ENETUNREACH|ETIMEDOUT|ECONNRESET|ECONNABORTED|ENODEV|ENXIO)$/;

/** Linux's numbers for NFS, SMB in three versions, FUSE, Ceph, Lustre, GPFS, BeeGFS, 9P and AFS. */
const NETWORK_FILE_SYSTEMS = [
  0x6969, 0x517b, 0xff534d42, 0xfe534d42, 0x65735546, 0x00c36400, 0x0bd00bd0, 0x47504653,
  0x19830326, 0x01021997, 0x5346414f,
];

/** A mount that cannot even say what it is counts as one too. Windows resolves a share's drive letter. */
export function isNetworkMount(root: string): Promise<boolean> {
  return Promise.all([realpath(root), statfs(root)]).then(
    ([path, { type }]) => path.startsWith("\\\\") || NETWORK_FILE_SYSTEMS.includes(type >>> 0),
    () => true,
  );
}

/**
 * Either the file is bad or the link to its disk is. libuv gives Windows' errors for corrupt files,
 * and those of its network, as UNKNOWN.
 */
export function isIoError(error: unknown): boolean {
  return ["EIO", "UNKNOWN"].includes(codeOf(error));
}

export function unmounted(root: string, sign: string): UnreachableError {
  return new UnreachableError(`The store ${root} looks unmounted (${sign}).`);
}

export function outOfReach(root: string, why: string, cause?: unknown): UnreachableError {
  return new UnreachableError(`The store ${root} is out of reach: ${why}.`, { cause });
}

export function explainFolder(error: unknown, verb: string, path: string, root: string): unknown {
  const code = codeOf(error);
  if (!code) {
    return error;
  }
  if (LOST.test(code)) {
    return outOfReach(root, causeOf(error), error);
  }
  const ofOneFile =
    isIoError(error) || isCorruption(error)
      ? BadSectorError
      : /^(EACCES|EPERM)$/.test(code) && DeniedError;
  const Kind = (verb === "read" && ofOneFile) || VaultError;
  return new Kind(`Cannot ${verb} ${path}: ${causeOf(error)}.`, { cause: error });
}
