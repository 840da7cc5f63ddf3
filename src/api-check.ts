// Makes the type checker prove that api.d.ts, which is written by hand, describes the library
// whole.
import type * as Api from "./api.d.ts";
import type * as Library from "./index.ts";
import type { Coordinate, SampleType } from "./model/frame.ts";
import type { RestoreOptions } from "./operations/restore/restore.ts";
import type { CopyReport } from "./operations/verify/copy-report.ts";

type Same<A, B> = [A, keyof A] extends [B, keyof B]
  ? [B, keyof B] extends [A, keyof A]
    ? true
    : false
  : false;
type Proof<Claims extends true[]> = Claims;

export type ApiIsWhole = Proof<
  [
    Same<typeof Library, typeof Api>,
    Same<RestoreOptions & Api.CallOptions, Api.RestoreOptions>,
    Same<Coordinate, Api.Coordinate>,
    Same<SampleType, Api.SampleType>,
    Same<keyof CopyReport, keyof Api.CopyCheck>,
    Same<CopyReport["status"], Api.CopyCheck["status"]>,
  ]
>;
