// From a batch of a tree's files to the request that uploads it.

import { basename, dirname } from "node:path";
import type { TreeFile } from "../../disk/walk.ts";
import type { Template } from "../../interchange/template.ts";
import { checkTemplate, readTemplate } from "../../interchange/template.ts";
import type { JobRequest } from "../../journal/job.ts";
import { storableText } from "../../model/json.ts";
import type { Change } from "../../model/notes.ts";
import type { PathFacts } from "../../model/path-pattern.ts";
import { parsePathPattern } from "../../model/path-pattern.ts";
import type { Property } from "../../model/property.ts";
import type { Source } from "../../model/source.ts";
import { foldersAbove, nameIn } from "../../sources/file-tree.ts";
import { textOrder } from "../../text/words.ts";
import type { Batch, IngestRun } from "./run.ts";

export class Requests {
  readonly #run: IngestRun;
  readonly #readPath: ((folders: readonly string[]) => PathFacts) | undefined;
  readonly #template: Template | undefined;
  /** How many files and things that are left out each folder has, at any depth. */
  readonly #entries = new Map<string, number>();
  readonly #emptyFolders: Map<string, string[]>;

  constructor(run: IngestRun) {
    const { tree, options, vault } = run;
    this.#run = run;
    this.#readPath = options.pathPattern ? parsePathPattern(options.pathPattern) : undefined;
    this.#template = options.template ? readTemplate(options.template, vault.warn) : undefined;
    this.#emptyFolders = Map.groupBy(tree.emptyFolders, (folder) => dirname(folder));
    const named = [...tree.files, ...tree.skipped, ...tree.unreadable].map(({ path }) => path);
    for (const path of [...named, ...tree.excluded, ...tree.ours, ...tree.pendingDelete]) {
      for (const folder of foldersAbove(path, tree.root)) {
        this.#entries.set(folder, (this.#entries.get(folder) ?? 0) + 1);
      }
    }
  }

  /** A folder that holds nothing else is taken whole, so that a file that appears meanwhile is noticed. */
  sourceOf({ path, files, whole }: Batch): Pick<Source, "path" | "members"> {
    const [first] = files as [TreeFile];
    const folders = [...new Set(files.map((file) => dirname(file.path)))];
    const empty =
      path === first.path ? [] : folders.flatMap((folder) => this.#emptyFolders.get(folder) ?? []);
    if (path === first.path || (!whole && files.length === 1 && empty.length === 0)) {
      return { path: first.path };
    }
    if (whole && this.#entries.get(path) === files.length && dirname(path) !== path) {
      return { path };
    }
    const members = [
      ...files.map((file) => nameIn({ root: path }, file.path)),
      ...empty.map((folder) => `${nameIn({ root: path }, folder)}/`),
    ];
    return { path, members: members.sort(textOrder) };
  }

  factsOf({ path, files }: Batch): PathFacts {
    const folder = path === files[0]?.path ? dirname(path) : path;
    const folders = nameIn(this.#run.tree, folder).split("/").filter(Boolean);
    return this.#readPath?.(folders) ?? { properties: [] };
  }

  /** A property that is lacking must not keep data out of the archive, so the template only warns. */
  #notesOf(batch: Batch, { properties }: PathFacts): Change[] | undefined {
    const described = new Map(
      properties.map(([name, value]): [string, Property] => [
        name,
        { type: "string", values: [value] },
      ]),
    );
    for (const { message } of this.#template && batch.whole
      ? checkTemplate(this.#template, described)
      : []) {
      this.#run.vault.warn(`${batch.path}: ${message}`);
    }
    const changes = [...described].map(
      ([name, value]): Change => ({ kind: "property", name, value }),
    );
    return changes.length > 0 ? changes : undefined;
  }

  of(batch: Batch, { asFile, storeAnew }: { asFile: boolean; storeAnew: boolean }): JobRequest {
    const { tree, options } = this.#run;
    const { defaults } = options;
    const recordSource = this.sourceOf(batch);
    const facts = this.factsOf(batch);
    const name = nameIn(tree, recordSource.path) || basename(tree.root) || tree.root;
    const how = asFile ? { asFile } : { ...defaults.source, noOriginals: undefined };
    return {
      source: { ...how, ...recordSource, givenPath: recordSource.path },
      project: facts.project ?? defaults.project,
      description: storableText(batch.whole || !recordSource.members ? name : `Files in ${name}`),
      microscope: facts.microscope ?? defaults.microscope,
      parent: null,
      // With an ID that is ours to make, this only lets a job follow a source that has changed.
      overwrite: true,
      notes: this.#notesOf(batch, facts),
      settleMs: options.settleMs,
      ingest: { whole: batch.whole, storeAnew: storeAnew || undefined },
    };
  }
}
