import { basename } from "node:path";
import { setAside } from "../../archive/claim.ts";
import { tokenOf } from "../../archive/manifest.ts";
import type { OriginalsSink } from "../../archive/originals/build.ts";
import { buildOriginals } from "../../archive/originals/build.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { seriesOfSource } from "../../catalog/series.ts";
import type { Entry } from "../../model/dataset.ts";
import { folderOf, keyOf, ORIGINALS_FOLDER, ORIGINALS_HEAD } from "../../model/dataset.ts";
import type { Source } from "../../model/source.ts";
import { framesOfOtherSeries } from "../../sources/plan.ts";
import type { Store } from "../../stores/store.ts";
import { BadSectorError } from "../../stores/store.ts";
import { sha256 } from "../../system/checksum.ts";
import type { Runtime } from "../../workers/runtime.ts";
import type { Rescan } from "./rescan.ts";

interface Remake extends OpenDataset {
  source: Source;
  store: Store;
  scan: Rescan;
  /** By name. */
  bad: ReadonlyMap<string, Entry>;
}

/**
 * Builds the originals again, and stores each part that is bad in the store and comes out as
 * recorded. Gives their names.
 */
export async function remakeFromSource(
  runtime: Runtime,
  { catalog, dataset, source: given, store, scan, bad }: Remake,
): Promise<Set<string>> {
  const remade = new Set<string>();
  const { originals: source } = scan.plan;
  if (!source) {
    return remade;
  }
  const put = async (name: string, bytes: Buffer): Promise<void> => {
    if (bad.get(name)?.sha256 !== sha256(bytes)) {
      return;
    }
    const key = keyOf(dataset, name);
    await setAside(store, folderOf(dataset), key, runtime.signal).catch((error: unknown) =>
      error instanceof BadSectorError ? undefined : Promise.reject(error),
    );
    await store.put(key, bytes, { replace: true });
    remade.add(name);
  };
  const top = basename(scan.path);
  const recordedTop = String(dataset.upload?.source.path ?? top)
    .split(/[\\/]/)
    .at(-1) as string;
  const rename = (name: string): string =>
    name.split("/")[0] === top && !recordedTop.includes("\ufffd")
      ? recordedTop + name.slice(top.length)
      : name;
  const files = scan.sources.entries().map(([file_name, content]) => ({ ...content, file_name }));
  const ids = (await seriesOfSource({ catalog, dataset })).map(({ id }) => id);
  const otherSeries = await framesOfOtherSeries(given, ids, runtime.signal);
  const sink: OriginalsSink = {
    stored: () => undefined,
    put: ({ name }, bytes) => put(ORIGINALS_FOLDER + name, bytes),
    onPack() {},
  };
  await put(
    ORIGINALS_HEAD,
    await buildOriginals(
      runtime,
      { id: dataset.id, token: tokenOf(dataset), source, files, otherSeries, rename },
      sink,
    ),
  );
  return remade;
}
