import type { DatasetFolder } from "../../model/dataset.ts";
import { checkEntryName, folderOf, isRecordName } from "../../model/dataset.ts";
import type { Store } from "../../stores/store.ts";
import type { WorkerPool } from "../../workers/pool.ts";
import { sendFile, storedFile } from "../large-file.ts";
import type { EntryWriter, Layout, Member } from "./layout.ts";

/** imagingDB's layout, in which each entry is an object of its own name. */
export function filesLayout(pool: WorkerPool, store: Store, dataset: DatasetFolder): Layout {
  const folder = folderOf(dataset);
  const keyOf = (name: string): string => `${folder}/${checkEntryName(dataset, name)}`;
  return {
    async membersOf(objects) {
      const members = new Map<string, Member>();
      for (const object of objects) {
        const name = object.key.slice(folder.length + 1);
        if (!isRecordName(name)) {
          members.set(name, object);
        }
      }
      return members;
    },
    find: (name) => store.stat(keyOf(name)),
    read: (name) => store.get(keyOf(name)),
    open: (name, size) => storedFile(store, keyOf(name), size),
    async inspect(name, expected) {
      if (store.readLocally) {
        return store.readLocally(keyOf(name), (path) =>
          pool.run("inspect", { ...expected, file: { path } }),
        );
      }
      const bytes = await store.get(keyOf(name));
      return bytes && pool.run("inspect", { ...expected, file: { bytes } }, bytes);
    },
    writer: {
      put: (name, bytes, options) => store.put(keyOf(name), bytes, options),
      send: (name, file, options) => sendFile(store, keyOf(name), file, options),
      writeLocally: store.writeLocally?.bind(store, folder) as EntryWriter["writeLocally"],
      remove: (name) => store.remove(keyOf(name)),
    },
  };
}
