import * as v from "valibot";
import type { Entry } from "../model/dataset.ts";
import { isFrame, shapeOf } from "../model/dataset.ts";
import { PIXEL_REF } from "../model/pixel-ref.ts";
import type { PendingFile, Plan, PlannedFile, ReadFile } from "../model/plan.ts";
import { FILE_REF } from "../model/plan.ts";
import { COUNT, validateJson } from "../model/validate.ts";
import { numbered } from "../system/sqlite.ts";
import type { JournalFile } from "./file.ts";
import type { StoredPack, StoredResult } from "./job.ts";

const PAGE = { entries: 2000, bytes: 2 * 2 ** 20 };
const CRCS = v.array(v.nullable(COUNT));

interface FileRow {
  key: number;
  file_name: string;
  kind: PendingFile["kind"];
  ref: string;
}

/** One job's planned files, and which of them are durable in the store. */
export class JobFiles {
  readonly #file: JournalFile;
  readonly #key: number;

  constructor(file: JournalFile, key: number) {
    this.#file = file;
    this.#key = key;
  }

  #toPending({ file_name, kind, ref }: FileRow, { frames }: Plan): PendingFile {
    const { invalid } = this.#file;
    if (kind === "file") {
      return { file_name, kind, ref: validateJson(FILE_REF, ref, invalid) };
    }
    if (!frames) {
      throw invalid("a frame has no shape");
    }
    return { file_name, kind, ref: validateJson(PIXEL_REF, ref, invalid), shape: shapeOf(frames) };
  }

  add(files: readonly PlannedFile[]): void {
    this.#file.atomically(() => {
      for (const file of files) {
        const ofFrame =
          file.kind === "frame"
            ? [
                file.channel_idx,
                file.slice_idx,
                file.time_idx,
                file.pos_idx,
                file.channel_name,
                file.metadata_json,
              ]
            : Array<null>(6).fill(null);
        this.#file.run(
          "addFile",
          this.#key,
          file.file_name,
          file.kind,
          JSON.stringify(file.ref),
          ...ofFrame,
        );
      }
    });
  }

  isPlanned(name: string): boolean {
    return this.#file.all("planned", this.#key, name).length > 0;
  }

  sourceOf(name: string, plan: Plan): PendingFile | undefined {
    const [row] = this.#file.all<FileRow>("planned", this.#key, name);
    return row && this.#toPending(row, plan);
  }

  pending(plan: Plan): IteratorObject<PendingFile> {
    return this.#file
      .paged<FileRow>("pending", this.#key, "key", 0)
      .map((row) => this.#toPending(row, plan));
  }

  /** Every planned file, with what was learnt from reading it if that is done. */
  sources(plan: Plan): IteratorObject<ReadFile> {
    return this.#file
      .paged<FileRow & { sha256: string | null; crcs: string | null }>(
        "sources",
        this.#key,
        "key",
        0,
      )
      .map((row) => ({
        ...this.#toPending(row, plan),
        sha256: row.sha256 ?? undefined,
        crcs: row.crcs === null ? undefined : validateJson(CRCS, row.crcs, this.#file.invalid),
      }));
  }

  pack(content: string): StoredPack | undefined {
    const [row] = this.#file.all<Omit<StoredPack, "crcs"> & { crcs: string }>(
      "pack",
      this.#key,
      content,
    );
    return row && { ...row, crcs: validateJson(CRCS, row.crcs, this.#file.invalid) };
  }

  addPacks(packs: readonly StoredPack[]): void {
    this.#file.atomically(() => {
      for (const { content, name, size, sha256, crcs } of packs) {
        this.#file.run("addPack", this.#key, content, name, size, sha256, JSON.stringify(crcs));
      }
    });
  }

  /** Everything of the planned files that goes into the catalog as text. */
  texts(): IteratorObject<string> {
    return this.#file
      .paged<{ key: number; text: string }>("texts", this.#key, "key", 0)
      .map(({ text }) => text);
  }

  done(): Generator<Omit<StoredResult, "file_sha256">> {
    return this.#file.paged("done", this.#key, "file_name", "");
  }

  sizes(): Generator<Pick<StoredResult, "file_name" | "size">> {
    return this.#file.paged("sizes", this.#key, "file_name", "");
  }

  progress(): { files: number; bytes: number } {
    const [progress] = this.#file.all("progress", this.#key);
    return progress as { files: number; bytes: number };
  }

  markDone(files: readonly StoredResult[]): void {
    this.#file.atomically(() => {
      for (const { file_name, sha256, size, file_sha256, adopted, crcs } of files) {
        this.#file.run(
          "markDone",
          this.#key,
          file_name,
          sha256,
          size,
          file_sha256,
          adopted,
          crcs ? JSON.stringify(crcs) : null,
        );
      }
    });
  }

  unmarkDone(names: readonly string[]): void {
    this.#file.atomically(() => {
      for (const name of names) {
        this.#file.run("unmarkDone", this.#key, name);
      }
    });
  }

  unmarkAll(): void {
    this.#file.run("dropDone", this.#key);
  }

  /** The finished entries, in pages that are bounded in number and in size. */
  *entries(): Generator<Entry[]> {
    for (let after: string | undefined = ""; after !== undefined;) {
      const page: Entry[] = [];
      const values = numbered([this.#key, after]);
      this.#file.guarded(() => {
        let bytes = 0;
        for (const row of this.#file.statement("entries").iterate(values) as Iterable<Entry>) {
          const { file_name, sha256, size, file_sha256 } = row;
          page.push(isFrame(row) ? row : { kind: "file", file_name, sha256, size, file_sha256 });
          bytes += isFrame(row) ? (row.metadata_json?.length ?? 0) : 0;
          if (page.length >= PAGE.entries || bytes >= PAGE.bytes) {
            break;
          }
        }
      });
      after = page.at(-1)?.file_name;
      if (page.length > 0) {
        yield page;
      }
    }
  }

  receipts(): { has(receipt: string): boolean; add(receipt: string): void } {
    return {
      has: (receipt) => this.#file.all("hasReceipt", this.#key, receipt).length > 0,
      add: (receipt) => this.#file.run("addReceipt", this.#key, receipt),
    };
  }
}
