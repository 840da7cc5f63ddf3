// Giving stored names a place in the user's folder, whatever its disk allows.

import { randomUUID } from "node:crypto";
import { existsSync, unlinkSync, writeFileSync } from "node:fs";
import { extname, join } from "node:path";
import { DamageError } from "../../model/errors.ts";
import { sha256 } from "../../system/checksum.ts";
import { localName } from "../../system/destination.ts";
import { nameBytes, osPath, percentEscaped } from "../../system/raw-names.ts";

const LONGEST_NAME_BYTES = 255;

export interface DiskRules {
  ignoresCase: boolean;
  /** It forbids what Windows forbids. */
  strict: boolean;
  needsUtf8: boolean;
}

/** Tries it out, since a USB disk or a share has other rules than the system that mounts it. */
export function rulesOf(folder: string): DiskRules {
  const stem = join(folder, `.framevault-${randomUUID()}`);
  const passes = (ending: string, test: () => boolean = () => true): boolean => {
    try {
      writeFileSync(osPath(stem + ending), "", { flag: "wx" });
    } catch {
      return false;
    }
    try {
      return test();
    } finally {
      unlinkSync(osPath(stem + ending));
    }
  };
  const isWindows = process.platform === "win32";
  return {
    ignoresCase: passes("a", () => existsSync(`${stem}A`)),
    strict: isWindows || !passes(":?"),
    needsUtf8: isWindows || !passes("\udcb5"),
  };
}

function allowedName(name: string, rules: DiskRules): string {
  let allowed = rules.needsUtf8 ? percentEscaped(name) : name;
  if (rules.strict) {
    allowed = localName(allowed.replaceAll("\\", "%5C"), "win32");
  }
  const lengthOf = (text: string): number =>
    process.platform === "win32" ? text.length : nameBytes(text).length;
  if (lengthOf(allowed) <= LONGEST_NAME_BYTES) {
    return allowed;
  }
  return `${[...allowed].slice(0, 50).join("")}~${sha256(name).slice(0, 8)}${extname(allowed).slice(0, 10)}`;
}

/**
 * The path below the destination for each stored name. Call it for every name in turn, so that each
 * run gives the same.
 */
export class LocalNames {
  readonly #rules: DiskRules;
  readonly #byName = new Map<string, string>();
  readonly #taken = new Set<string>();

  constructor(rules: DiskRules) {
    this.#rules = rules;
  }

  of(name: string): string {
    const known = this.#byName.get(name);
    if (known !== undefined) {
      return known;
    }
    const cut = name.lastIndexOf("/");
    const last = name.slice(cut + 1);
    if (["", ".", ".."].includes(last) || last.includes("\0")) {
      throw new DamageError(`The stored name "${name}" would lead outside the destination.`);
    }
    const folder = cut < 0 ? "" : `${this.of(name.slice(0, cut))}/`;
    const allowed = allowedName(last, this.#rules);
    const ending = extname(allowed);
    const keyFor = (path: string): string =>
      this.#rules.ignoresCase ? path.normalize("NFC").toUpperCase() : path;
    let local = folder + allowed;
    for (let number = 2; this.#taken.has(keyFor(local)); number++) {
      local = `${folder}${allowed.slice(0, allowed.length - ending.length)}~${number}${ending}`;
    }
    this.#taken.add(keyFor(local));
    this.#byName.set(name, local);
    return local;
  }
}
