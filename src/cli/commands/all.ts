import type { Command } from "../command.ts";
import { editCommand, purgeCommand, withdrawCommand } from "./amend.ts";
import { CATALOG } from "./catalog.ts";
import { completion } from "./completion.ts";
import { CONFIG } from "./config.ts";
import { DERIVE } from "./derive.ts";
import { doctor } from "./doctor.ts";
import { download } from "./download.ts";
import { freeCommand } from "./free.ts";
import { ingestCommand } from "./ingest.ts";
import { META } from "./meta.ts";
import { objectsCommand } from "./objects.ts";
import { exportCommand, preview, serve } from "./pixels.ts";
import { query, show } from "./query.ts";
import { cancel, resume, status } from "./queue.ts";
import { replicate } from "./replicate.ts";
import { reportCommand } from "./report.ts";
import { restoreCommand } from "./restore.ts";
import { ROI } from "./roi.ts";
import { shareCommand } from "./share.ts";
import { upload } from "./upload.ts";
import { verify } from "./verify.ts";

export const COMMANDS: readonly Command[] = [
  ingestCommand,
  freeCommand,
  reportCommand,
  upload,
  status,
  resume,
  cancel,
  restoreCommand,
  download,
  query,
  show,
  verify,
  replicate,
  editCommand,
  withdrawCommand,
  purgeCommand,
  exportCommand,
  preview,
  serve,
  shareCommand,
  objectsCommand,
  ...DERIVE,
  ...META,
  ...ROI,
  ...CATALOG,
  ...CONFIG,
  doctor,
  completion(() => COMMANDS),
];
