// Giving a file for the user its name only when it is whole.

import { existsSync, statSync } from "node:fs";
import { rm } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { InputError, VaultError } from "../model/errors.ts";
import { lockPath, makeFolder, partialBeside, writing } from "./destination.ts";
import { renamePatiently, syncFolder, writeSynced } from "./durable.ts";

/** Only a file or a Zarr is ever replaced, and only on request. */
export function checkTarget(path: string, overwrite: boolean): void {
  const there = statSync(path, { throwIfNoEntry: false });
  if (there && !overwrite) {
    throw new InputError(`${path} exists. Choose another name, or add --overwrite.`);
  }
  const isZarr =
    /\.zarr$/i.test(path) && [".zgroup", "zarr.json"].some((name) => existsSync(join(path, name)));
  if (there?.isDirectory() && !isZarr) {
    throw new InputError(`${path} is a folder that is no Zarr, and is not replaced.`);
  }
}

/** `write` makes a durable file or folder at the path that it is given. */
export async function publish(
  home: string,
  path: string,
  overwrite: boolean,
  write: (draft: string) => Promise<void>,
): Promise<void> {
  await writing(path, async () => checkTarget(path, overwrite));
  await makeFolder(dirname(path));
  // The same name each time, so that a second run clears what a killed one left.
  const draft = partialBeside(path, basename(path));
  const lock = lockPath({ home }, draft);
  if (!lock) {
    throw new VaultError(`Another framevault on this PC is writing ${path}.`);
  }
  const clear = (leftover: string): Promise<void> => rm(leftover, { recursive: true, force: true });
  await writing(path, async () => {
    try {
      for (const leftover of [draft, `${draft}.old`]) {
        await clear(leftover);
      }
      await write(draft);
      checkTarget(path, overwrite);
      // A rename replaces a file with a file, and nothing else.
      if (existsSync(path) && [path, draft].some((each) => statSync(each).isDirectory())) {
        await renamePatiently(path, `${draft}.old`);
      }
      await renamePatiently(draft, path);
      await syncFolder(dirname(path));
      await clear(`${draft}.old`);
    } finally {
      await clear(draft).catch(() => {});
      lock.release(true);
    }
  });
}

export function publishBytes(
  home: string,
  path: string,
  content: Buffer | string,
  overwrite: boolean,
): Promise<void> {
  return publish(home, path, overwrite, (draft) =>
    writeSynced(draft, "wx", [Buffer.from(content)]),
  );
}
