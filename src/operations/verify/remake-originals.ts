import { basename } from "node:path";
import type { DatasetCopy } from "../../archive/copy/dataset-copy.ts";
import type { OriginalsSink } from "../../archive/originals/build.ts";
import { buildOriginals } from "../../archive/originals/build.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { DatasetSource } from "../../catalog/source.ts";
import type { Entry } from "../../model/dataset.ts";
import { ORIGINALS_FOLDER, ORIGINALS_HEAD, tokenOf } from "../../model/dataset.ts";
import { framesOfOtherSeries } from "../../sources/plan.ts";
import { sha256 } from "../../system/checksum.ts";
import type { Runtime } from "../../workers/runtime.ts";
import type { Rescan } from "./rescan.ts";

/**
 * Builds the originals again, and stores each part that is bad in the store and comes out as
 * recorded. Gives their names.
 */
export async function remakeFromSource(
  {
    archive,
    catalog,
    dataset,
    copy,
    bad,
  }: OpenDataset & { archive: Runtime; copy: DatasetCopy; bad: ReadonlyMap<string, Entry> },
  scan: Rescan,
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
    await copy.setAside(name);
    await copy.writer.put(name, bytes, { replace: true });
    remade.add(name);
  };
  const top = basename(scan.source.path);
  const recordedTop = String(dataset.upload?.source.path ?? top)
    .split(/[\\/]/)
    .at(-1) as string;
  const rename = (name: string): string =>
    name.split("/")[0] === top && !recordedTop.includes("\ufffd")
      ? recordedTop + name.slice(top.length)
      : name;
  const files = scan.sources.entries().map(([file_name, content]) => ({ ...content, file_name }));
  const ids = (await DatasetSource.of({ catalog, dataset })).series.map(({ id }) => id);
  const otherSeries = await framesOfOtherSeries(scan.source, ids, archive.signal);
  const sink: OriginalsSink = {
    stored: () => undefined,
    put: ({ name }, bytes) => put(ORIGINALS_FOLDER + name, bytes),
    onPack() {},
  };
  const input = { id: dataset.id, token: tokenOf(dataset), source, files, otherSeries, rename };
  await put(ORIGINALS_HEAD, await buildOriginals(archive, input, sink));
  return remade;
}
