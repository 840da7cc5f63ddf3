import type { Entry, EntryPages } from "../../model/dataset.ts";
import { isFrame, isOriginalsName, isRecordName } from "../../model/dataset.ts";
import type { StoredFile } from "../../stores/store.ts";
import type { Member } from "./layout.ts";

/** What one copy had when it was listed. Names start from the dataset's folder. */
export class Listing {
  readonly objects: readonly StoredFile[];
  /** The frames and plain files, and whatever else lies among them. */
  readonly data: Map<string, Member>;
  readonly originals = new Map<string, Member>();
  /** The rest of our own folder. */
  readonly records = new Set<string>();

  constructor(folder: string, objects: readonly StoredFile[], members: Map<string, Member>) {
    this.objects = objects;
    this.data = members;
    for (const { key } of objects) {
      const name = key.slice(folder.length + 1);
      if (isRecordName(name)) {
        this.records.add(name);
      }
    }
    for (const [name, member] of members) {
      if (isOriginalsName(name)) {
        this.originals.set(name, member);
        members.delete(name);
      }
    }
  }

  /** Whether the entry is there at its size. Only reading it shows that it is right. */
  has(entry: Entry): boolean {
    const member = this.data.get(entry.file_name) ?? this.originals.get(entry.file_name);
    return member !== undefined && hasSize(entry, member.size);
  }

  async firstLacking(entries: EntryPages): Promise<Entry | undefined> {
    for await (const page of entries) {
      const lacking = page.find((entry) => !this.has(entry));
      if (lacking) {
        return lacking;
      }
    }
    return undefined;
  }
}

/** imagingDB recorded no sizes, but no frame is empty. */
export function hasSize(entry: Entry, size: number): boolean {
  return entry.size === null ? size > 0 || !isFrame(entry) : size === entry.size;
}
