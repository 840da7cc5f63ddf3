// One row for each dataset, with its size and the state of its copies.

import type { Catalog } from "./catalog.ts";
import { sizedCopies } from "./sizes.ts";

export interface HealthRow {
  key: number;
  id: string;
  microscope: string | null;
  /** YYYY-MM. */
  month: string | null;
  /** Of one copy. Null where its files' sizes are not recorded. */
  bytes: number | null;
  /** Of all copies together. */
  all_bytes: number | null;
  copies: number | null;
  /** Those of its copies that have original files. */
  holders: number | null;
  /** Copies without a check since the given moment. */
  unchecked: number | null;
  /** Null for a dataset without frames. */
  samples: number | null;
  bit_depth: string | null;
}

/** A copy counts as checked for as long as its upload is recent, since that wrote what it hashed. */
export function healthRows(catalog: Catalog, checkedSince: string): Promise<HealthRow[]> {
  if (!catalog.hasDatasets) {
    return Promise.resolve([]);
  }
  const common = `d.id as key, d.dataset_serial as id, d.microscope,
    substr(cast(d.date_time as text), 1, 7) as month, g.bit_depth,
    cast(g.nbr_frames as bigint) * g.im_width * g.im_height * g.im_colors as samples`;
  const from = "from data_set d left join frames_global g on g.dataset_id = d.id";
  if (catalog.format === 0) {
    return catalog.driver.all(`select ${common} ${from} where d.dataset_serial is not null`);
  }
  return catalog.driver.all(
    `select ${common}, c.all_bytes, c.copies, c.holders,
       case when c.files >= coalesce(g.nbr_frames, 1) then c.bytes end as bytes,
       case when u.uploaded_at > $1 then 0 else c.unchecked end as unchecked
     ${from}
     left join framevault_uploads u on u.dataset_id = d.id
     left join (
       select c.dataset_id, max(c.files) as files, max(c.bytes) as bytes, cast(sum(c.bytes) as bigint) as all_bytes,
         count(*) as copies, count(case when c.has_originals then 1 end) as holders,
         count(*) - count(k.copy_id) as unchecked
       from (${sizedCopies(catalog)}) c
       left join (${catalog.driver.sql("checkedCopies")}) k on k.copy_id = c.id
       group by c.dataset_id
     ) c on c.dataset_id = d.id
     where d.dataset_serial is not null`,
    [checkedSince],
  );
}
