// Gathering datasets into a bag, for a collaborator or a repository.

import { rm } from "node:fs/promises";
import { join, posix, resolve } from "node:path";
import { openSourceFiles } from "../../archive/originals/source-files.ts";
import { axesIn } from "../../archive/reader.ts";
import type { Vault } from "../../archive/vault.ts";
import { openDataset } from "../../catalog/cached.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { warnOfDerived } from "../../catalog/find-derived.ts";
import { notesOf } from "../../catalog/notes.ts";
import { DatasetSource } from "../../catalog/source.ts";
import { writeGeoJson } from "../../interchange/geojson.ts";
import { writeOdml } from "../../interchange/odml.ts";
import { errorOf, InputError } from "../../model/errors.ts";
import { pick } from "../../model/pick.ts";
import { checkPlainId, localName, makeFolder, writing } from "../../system/destination.ts";
import { isTemporary, syncFolder, writeWhole } from "../../system/durable.ts";
import { percentEscaped, readFolder } from "../../system/raw-names.ts";
import { count, someOf } from "../../text/words.ts";
import { download } from "../download/download.ts";
import { describe } from "../query/query.ts";
import { checkFolder, DECLARATION, seal } from "./bagit.ts";
import { restore } from "./restore.ts";

export interface BagResult {
  path: string;
  files: number;
  bytes: number;
  datasets: { id: string; holds: "originals" | "frames"; folder: string }[];
}

function filesBelow(root: string, folder: string): string[] {
  return readFolder(join(root, folder)).flatMap(({ name, type }) =>
    type.isDirectory() ? filesBelow(root, `${folder}/${name}`) : [`${folder}/${name}`],
  );
}

/** What a bag says of a dataset. It leaves out the archive's own paths. */
const DESCRIBED = [
  "id",
  "description",
  "microscope",
  "date_time",
  "parent",
  "frames",
  "acquisition",
  "channels",
  "properties",
  "tags",
  "regions",
] as const;

async function descriptionFiles(opened: OpenDataset): Promise<Map<string, string>> {
  const about = pick(await describe(opened), DESCRIBED);
  const notes = await notesOf(opened.catalog, opened.dataset);
  const files = new Map([["dataset.json", `${JSON.stringify(about, null, 2)}\n`]]);
  if (notes.property.size > 0) {
    files.set("properties.odml", writeOdml(notes));
  }
  if (notes.region.size > 0) {
    files.set("regions.geojson", writeGeoJson(notes.region, await axesIn(opened)));
  }
  return files;
}

class Payload {
  readonly #vault: Vault;
  readonly #root: string;
  readonly #overwrite: boolean;
  /** The folder that each source's originals went into, by the dataset that holds them. */
  readonly #sources = new Map<string, string>();
  files = 0;

  constructor(vault: Vault, root: string, overwrite: boolean) {
    this.#vault = vault;
    this.#root = root;
    this.#overwrite = overwrite;
  }

  async #addData(opened: OpenDataset, own: string): Promise<BagResult["datasets"][number]> {
    const vault = this.#vault;
    const overwrite = this.#overwrite;
    const { id } = opened.dataset;
    const source = await DatasetSource.of(opened);
    const holder = source.requireHolder();
    const known = this.#sources.get(holder.dataset.id);
    if (known) {
      return { id, holds: "originals", folder: known };
    }
    const originals = await openSourceFiles(vault, source);
    const misfit = originals?.items.find(({ name }) => !name.isWellFormed());
    if (misfit) {
      throw new InputError(
        `A bag's names are UTF-8, and ${percentEscaped(misfit.name)} of ${id} is not. Restore it without --bag.`,
      );
    }
    const to = join(this.#root, own, originals ? "originals" : "frames");
    const result = await (originals
      ? restore(vault, id, to, { overwrite })
      : download(vault, id, to, { overwrite }));
    if (result.error) {
      throw errorOf(result.error);
    }
    if ("restored" in result) {
      this.files += result.restored + result.kept;
      this.#sources.set(holder.dataset.id, `${own}/originals`);
      return { id, holds: "originals", folder: `${own}/originals` };
    }
    // With imagingDB's two files of metadata.
    this.files += result.fetched + result.kept + (opened.dataset.frames ? 2 : 0);
    return { id, holds: "frames", folder: posix.join(own, "frames", localName(id)) };
  }

  async add(opened: OpenDataset): Promise<BagResult["datasets"][number]> {
    const own = `data/${localName(opened.dataset.id)}`;
    const folder = join(this.#root, own);
    const added = await this.#addData(opened, own);
    await makeFolder(folder);
    const files = await descriptionFiles(opened);
    for (const name of ["properties.odml", "regions.geojson"].filter((each) => !files.has(each))) {
      await rm(join(folder, name), { force: true });
    }
    for (const [name, text] of files) {
      await writeWhole(join(folder, name), [Buffer.from(text)]);
    }
    await syncFolder(folder);
    this.files += files.size;
    return added;
  }
}

export async function restoreBag(
  vault: Vault,
  given: readonly string[],
  to: string,
  overwrite: boolean,
): Promise<BagResult> {
  const root = resolve(to);
  const ids = [...new Set(given)];
  const all: OpenDataset[] = [];
  for (const id of ids) {
    const opened = await openDataset(vault.catalogs, id);
    checkPlainId(id);
    const source = await DatasetSource.of(opened);
    await source.checkAvailable();
    const others = source.series.filter((member) => !ids.includes(member.id));
    if (others.length > 0) {
      vault.warn(
        `The original files of ${id} hold the series ${someOf(others.map((member) => member.id))} too.`,
      );
    }
    all.push(opened);
  }
  await warnOfDerived(vault, (all[0] as OpenDataset).catalog, ids, "is not in the bag");
  return writing(root, async () => {
    checkFolder(
      root,
      ids.map((id) => localName(id)),
    );
    await rm(join(root, DECLARATION), { force: true });
    const payload = new Payload(vault, root, overwrite);
    const datasets: BagResult["datasets"] = [];
    for (const opened of all) {
      datasets.push(await payload.add(opened));
    }
    const found = filesBelow(root, "data");
    for (const path of found.filter((each) => isTemporary(posix.basename(each)))) {
      await rm(join(root, path));
    }
    const paths = found.filter((each) => !isTemporary(posix.basename(each)));
    if (paths.length !== payload.files) {
      throw new InputError(
        `${join(root, "data")} has ${count(paths.length - payload.files, "file")} that the archive did not give. A bag needs a folder of its own.`,
      );
    }
    await syncFolder(join(root, "data"));
    return {
      path: root,
      files: paths.length,
      bytes: await seal(
        root,
        all.map(({ dataset }) => dataset),
        paths,
        vault.signal,
      ),
      datasets,
    };
  });
}
