import { InputError } from "../../model/errors.ts";
import { parseDuration } from "../../model/time.ts";
import { count, someOf } from "../../text/words.ts";
import { defineCommand } from "../command.ts";
import { flag, parsed } from "../options.ts";
import { ADDRESSES, setting } from "../shared-options.ts";
import { DEFAULT_PORT } from "./pixels.ts";

const ID = "LAB-2025-03-14-09-30-00-0001";
const EXPIRES = "7d";

function clock(time: string): string {
  return time.slice(0, 16).replace("T", " ");
}

export const shareCommand = defineCommand({
  usage: "share [ids..]",
  summary: "Make a link that opens only these datasets on the server",
  options: {
    expires: parsed(`How long the link works; ${EXPIRES} by default`, parseDuration),
    "server-url": setting("The address at which the recipient reaches `framevault serve`"),
    "all-series": flag("Every series of each dataset's source"),
    list: flag("List the links"),
    revoke: setting("End a link, given by its ID or by itself"),
    ...ADDRESSES,
  },
  examples: [
    [`share ${ID} --expires 14d --server-url https://images.example.org`, "For a collaborator"],
    ["share --list", "With the IDs that --revoke takes"],
  ],
  async run(args, session) {
    const { out } = session;
    const { ids = [] } = args;
    if ([ids.length > 0, args.list, args.revoke].filter(Boolean).length !== 1) {
      throw new InputError("Give datasets' IDs, or else --list or --revoke.");
    }
    const { share, listShares, revoke } = await import("../../operations/share/share.ts");
    const settings = session.settings({ server_url: args["server-url"] });
    const vault = await session.vault({ settings });
    if (args.revoke) {
      const id = await revoke(vault, args.revoke);
      out.done(`The link ${id} is revoked.`);
      return { json: { id, status: "revoked" } };
    }
    if (args.list) {
      const shares = await listShares(vault);
      out.table([
        ["Link", "Status", "Expires (UTC)", "By", "Datasets"],
        ...shares.map(({ id, status, expires_at, by, datasets }) => [
          id,
          status,
          clock(expires_at),
          by,
          someOf(datasets, 2),
        ]),
      ]);
      return { json: { shares } };
    }
    const server = settings.get("server_url")?.value;
    const result = await share(vault, ids, {
      expiresMs: args.expires ?? parseDuration(EXPIRES, "--expires"),
      allSeries: args["all-series"],
      server: server ?? `http://127.0.0.1:${DEFAULT_PORT}`,
    });
    out.line(result.url);
    out.note(
      `It opens ${count(result.datasets.length, "dataset")} until ${clock(result.expires_at)} UTC, and cannot be shown again. \`framevault share --revoke ${result.id}\` ends it.`,
    );
    if (!server) {
      out.note(
        "This address works only on this PC. --server-url gives another, and that server needs a token of its own.",
      );
    }
    return { json: result };
  },
});
