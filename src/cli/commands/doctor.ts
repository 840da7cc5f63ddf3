import { worstOf } from "../../model/failure.ts";
import type { Finding } from "../../operations/doctor/doctor.ts";
import { pathOf } from "../../settings/layers.ts";
import { requestDefaults } from "../../settings/resolve.ts";
import { count } from "../../text/words.ts";
import { defineCommand } from "../command.ts";
import { ADDRESSES, NEW_STORE } from "../shared-options.ts";

const TONES = { ok: undefined, warning: "yellow", failed: "red" } as const;

export const doctor = defineCommand({
  usage: "doctor",
  summary: "Check the settings, the catalog, the stores and the journal",
  options: { ...NEW_STORE, ...ADDRESSES },
  examples: [["doctor", "Each failure comes with a fix"]],
  async run(_args, session) {
    const { out } = session;
    const operations = await import("../../operations/doctor/doctor.ts");
    const checks: Finding[] = [];
    const tell = (finding: Finding): void => {
      const { status, subject, detail, fix } = finding;
      checks.push(finding);
      if (status !== "ok" || !out.quiet) {
        out.line(
          `${status.padEnd(8)}${subject}: ${detail}${fix ? `\n        Fix: ${fix}` : ""}`,
          TONES[status],
        );
      }
    };
    const vault = await (async () => {
      const settings = session.settings();
      const template = pathOf(settings.get("template"));
      requestDefaults(settings, out.warn);
      if (template) {
        (await import("../../interchange/template.ts")).readTemplate(template, out.warn);
      }
      const opened = await session.vault({ settings });
      tell({
        subject: "settings",
        status: "ok",
        detail:
          settings.size > 0
            ? `${count(settings.size, "setting")} read`
            : "none, so the defaults hold",
      });
      return opened;
    })().catch((error: unknown) =>
      tell(
        operations.failed(
          "settings",
          error,
          "Correct that file or variable, or remove the setting that names it.",
        ),
      ),
    );
    if (vault) {
      for await (const finding of operations.doctor(vault)) {
        tell(finding);
      }
    }
    return {
      json: { checks },
      error: worstOf(
        checks.map(({ kind, detail }) => ({ error: kind && { kind, message: detail } })),
      ),
      told: true,
    };
  },
});
