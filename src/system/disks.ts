// Where files really lie: on which disks, and under which name for every PC that mounts them.

import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { realpath, stat } from "node:fs/promises";
import { hostname } from "node:os";
import { basename, dirname, join, posix } from "node:path";
import { forEachConcurrent } from "./concurrency.ts";
import { ifAbsent } from "./durable.ts";
import { osPath, realPath } from "./raw-names.ts";

/** Stands among the disks of a FUSE mount, whose program may keep the bytes anywhere. */
export const FUSE = "fuse";

const MOUNTS = "/proc/self/mountinfo";
const STATS_AT_ONCE = 64;

export interface Footprint {
  /** One for each file or folder, whichever link leads to it. */
  fileIds: Set<string>;
  /** Two footprints are on one disk if they have one of these in common. */
  disks: Set<string>;
}

function read(path: string): string[] {
  try {
    return readdirSync(path);
  } catch {
    return [];
  }
}

/** From a block device's folder under /sys, through partitions, LVM and RAID. */
function disksBelow(device: string): string[] {
  const real = realpathSync(device);
  const parts = read(join(real, "slaves"));
  if (parts.length > 0) {
    return parts.flatMap((part) => disksBelow(join(real, "slaves", part)));
  }
  return [existsSync(join(real, "partition")) ? dirname(real) : real];
}

function unescaped(field: string): string {
  return field.replace(/\\([0-7]{3})/g, (_all, code: string) =>
    String.fromCharCode(Number.parseInt(code, 8)),
  );
}

interface MountLine {
  numbers: string;
  root: string;
  point: string;
  type: string;
  source: string;
  options: string;
}

function mountOf(path: string): MountLine | undefined {
  const mounts = (existsSync(MOUNTS) ? readFileSync(MOUNTS, "utf8") : "")
    .split("\n")
    .filter(Boolean)
    .map((line) => {
      const fields = line.split(" ").map(unescaped);
      const [, , numbers = "", root = "", point = ""] = fields;
      const [type = "", source = "", options = ""] = fields.slice(fields.indexOf("-") + 1);
      return { numbers, root, point, type, source, options };
    });
  // Of two mounts at one point, the later hides the earlier.
  return mounts
    .filter(({ point }) => `${path}/`.startsWith(point.endsWith("/") ? point : `${point}/`))
    .sort((a, b) => a.point.length - b.point.length)
    .at(-1);
}

function linuxDisks(path: string, depth = 0): string[] {
  const mount = mountOf(realPath(path));
  if (!mount || depth > 8) {
    return [];
  }
  return [...(/^(fuse|virtiofs)/.test(mount.type) ? [FUSE] : []), ...disksOfMount(mount, depth)];
}

function disksOfMount({ numbers, point, source, options }: MountLine, depth: number): string[] {
  // btrfs has numbers of its own. An overlay and some FUSE mounts only show another folder.
  const device =
    source.startsWith("/dev/") && existsSync(source)
      ? `/sys/class/block/${basename(realpathSync(source))}`
      : "";
  const block = [`/sys/dev/block/${numbers}`, device].find((folder) => existsSync(folder));
  if (block) {
    const backing = join(block, "loop", "backing_file");
    return existsSync(backing)
      ? linuxDisks(readFileSync(backing, "utf8").trim(), depth + 1)
      : disksBelow(block);
  }
  const shown = /(?:^|,)upperdir=([^,]+)/.exec(options)?.[1] ?? source;
  if (/^\/(?!\/|dev\/)/.test(shown) && existsSync(shown) && shown !== point) {
    return [`volume ${statSync(shown, { bigint: true }).dev}`, ...linuxDisks(shown, depth + 1)];
  }
  return [];
}

/** Only Linux tells more than the volume, such as that two partitions are one disk. */
function disksOf(path: string): string[] {
  return process.platform === "linux" ? linuxDisks(path) : [];
}

/** Links are followed, and paths that do not exist are left out. */
export async function footprintOf(
  paths: Iterable<string>,
  signal: AbortSignal,
): Promise<Footprint> {
  const fileIds = new Set<string>();
  const disksByVolume = new Map<bigint, string[]>();
  await forEachConcurrent(paths, STATS_AT_ONCE, signal, async (path) => {
    const stats = await stat(osPath(path), { bigint: true }).catch(ifAbsent);
    if (!stats) {
      return;
    }
    const disks = disksByVolume.get(stats.dev) ?? [`volume ${stats.dev}`, ...disksOf(path)];
    disksByVolume.set(stats.dev, disks);
    // A mount that shows another folder may pass its inode numbers on. Some shares number no file.
    for (const volume of disks.filter((disk) => disk.startsWith("volume "))) {
      fileIds.add(stats.ino ? `${volume} ${stats.ino}` : realPath(path));
    }
  });
  return { fileIds, disks: new Set([...disksByVolume.values()].flat()) };
}

/** Windows gives the share behind a drive letter, but cannot resolve a path on every drive that works. */
export function resolveFolder(folder: string): Promise<string> {
  return realpath(folder).catch((error: unknown) =>
    process.platform === "win32" ? realPath(folder) : Promise.reject(error),
  );
}

/**
 * A folder's path from its server's name on, wherever the share is mounted. A device's name is
 * another disk's tomorrow, so any other folder goes by this PC's name and its path here.
 */
export function networkPath(realFolder: string): string {
  const mount = process.platform === "linux" ? mountOf(realFolder) : undefined;
  if (mount && /^(nfs|cifs|smb|ceph|lustre)/.test(mount.type)) {
    // SMB mounts a snapshot under the name of the share itself.
    const snapshot = /\bsnapshot=[^,]*/.exec(mount.options)?.[0] ?? "";
    return posix.join(mount.source, snapshot, mount.root, realFolder.slice(mount.point.length));
  }
  const host = realFolder.startsWith("\\\\") ? "" : hostname();
  return posix.join(host, realFolder.replaceAll("\\", "/"));
}
