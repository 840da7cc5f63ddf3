// Which physical disks a path lies on. Two partitions of one disk fail together.

import { existsSync, readdirSync, readFileSync, realpathSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { realPath, statPath } from "./raw-names.ts";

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
  point: string;
  source: string;
  options: string;
}

function mountOf(path: string): MountLine | undefined {
  const mounts = readFileSync("/proc/self/mountinfo", "utf8")
    .split("\n")
    .filter(Boolean)
    .map((line) => {
      const fields = line.split(" ").map(unescaped);
      const [source = "", options = ""] = fields.slice(fields.indexOf("-") + 2);
      return { numbers: fields[2] ?? "", point: fields[4] ?? "", source, options };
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
  const { numbers, source, options } = mount;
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
  if (/^\/(?!\/|dev\/)/.test(shown) && existsSync(shown) && shown !== mount.point) {
    return linuxDisks(shown, depth + 1);
  }
  return [];
}

/** Two paths are on one disk if they have one of these names in common. Only Linux tells more than the volume. */
export function disksOf(path: string): string[] {
  const volume = `volume ${statPath(path).dev}`;
  try {
    return [volume, ...(process.platform === "linux" ? linuxDisks(path) : [])];
  } catch {
    return [volume];
  }
}
