import type { Command } from "../command.ts";
import { editCommand, purgeCommand, withdrawCommand } from "./amend.ts";
import { CATALOG } from "./catalog.ts";
import { completion } from "./completion.ts";
import { CONFIG } from "./config.ts";
import { DERIVE } from "./derive.ts";
import { doctor } from "./doctor.ts";
import { downloadCommand } from "./download.ts";
import { freeCommand } from "./free.ts";
import { ingestCommand } from "./ingest.ts";
import { META } from "./meta.ts";
import { objectsCommand } from "./objects.ts";
import { exportCommand, previewCommand, serveCommand } from "./pixels.ts";
import { query, showCommand } from "./query.ts";
import { cancelCommand, resume, status } from "./queue.ts";
import { replicateCommand } from "./replicate.ts";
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
  cancelCommand,
  restoreCommand,
  downloadCommand,
  query,
  showCommand,
  verify,
  replicateCommand,
  editCommand,
  withdrawCommand,
  purgeCommand,
  exportCommand,
  previewCommand,
  serveCommand,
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
