// Who may ask. A page on another site must not reach the archive through the browser of somebody
// who can.

import { timingSafeEqual } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { isIP } from "node:net";
import { hostname } from "node:os";
import { TOKEN_PREFIX } from "../catalog/shares.ts";
import { InputError } from "../model/errors.ts";
import { sha256 } from "../system/checksum.ts";
import { HttpError } from "./reply.ts";

export interface Access {
  host: string;
  token?: string;
  /** More names by which the server may be called. */
  hosts: readonly string[];
  /** Sites whose pages may read from it. */
  origins: readonly string[];
}

const LOCAL = ["127.0.0.1", "::1", "localhost"];
const SHORTEST_TOKEN = 8;
export const COOKIE = "framevault_token";

export function checkAccess({ host, token, origins }: Access): void {
  if (!token && !LOCAL.includes(host)) {
    throw new InputError(
      `Other PCs can reach ${host}, so a token is needed. Choose a long random one, and put it in FRAMEVAULT_TOKEN or --token.`,
    );
  }
  if (token && token.length < SHORTEST_TOKEN) {
    throw new InputError(`A token needs at least ${SHORTEST_TOKEN} characters.`);
  }
  if (token?.startsWith(TOKEN_PREFIX)) {
    throw new InputError(
      `Only a link's token begins with ${TOKEN_PREFIX}. Choose another for the server.`,
    );
  }
  const wrong = origins.find(
    (origin) => origin !== "*" && !(URL.canParse(origin) && new URL(origin).origin === origin),
  );
  if (wrong !== undefined) {
    throw new InputError(
      `--cors takes a site such as https://viewer.example.org, with no path, and not "${wrong}".`,
    );
  }
}

/**
 * A name that somebody else's DNS points here gives itself away in the Host header. The port is
 * free, for tunnels.
 */
export function checkHost({ headers }: IncomingMessage, { host, hosts }: Access): void {
  const name =
    /^(?:\[([\da-f:.]+)\]|([^:]+))(?::\d+)?$/i
      .exec(headers.host ?? "")
      ?.slice(1)
      .find(Boolean)
      ?.toLowerCase() ?? "";
  const own = !LOCAL.includes(host) && (isIP(name) !== 0 || name === hostname().toLowerCase());
  if (!own && ![...LOCAL, host, ...hosts].some((allowed) => allowed.toLowerCase() === name)) {
    throw new HttpError(403, "This server does not go by that name. --allow-host adds one.");
  }
}

/** Gives the token of the link that the request comes with. Without one, it needs the server's own. */
export function checkToken(
  { headers }: IncomingMessage,
  url: URL,
  { token }: Access,
): string | undefined {
  const [, scheme = "", credentials = ""] = /^(\w+) +(.*)$/.exec(headers.authorization ?? "") ?? [];
  const cookie = new RegExp(`(?:^|; )${COOKIE}=([\\w-]*)`).exec(headers.cookie ?? "")?.[1] ?? "";
  const offered = [
    /^basic$/i.test(scheme)
      ? Buffer.from(credentials, "base64")
          .toString()
          .replace(/^[^:]*:/, "")
      : credentials,
    url.searchParams.get("token") ?? "",
    Buffer.from(cookie, "base64url").toString(),
  ];
  const link = offered.find((each) => each.startsWith(TOKEN_PREFIX));
  if (
    !link &&
    token &&
    !offered.some((each) => timingSafeEqual(Buffer.from(sha256(each)), Buffer.from(sha256(token))))
  ) {
    throw new HttpError(
      401,
      "A token is needed. Add ?token=… to the address, or send it as a bearer token.",
    );
  }
  return link;
}

export function corsHeaders(
  { headers: { origin } }: IncomingMessage,
  { origins }: Access,
): Record<string, string> {
  const allowed = origins.includes("*") ? "*" : origins.find((each) => each === origin);
  if (!allowed) {
    return { "Cross-Origin-Resource-Policy": "same-origin", Vary: "Origin" };
  }
  return {
    "Access-Control-Allow-Origin": allowed,
    "Access-Control-Allow-Headers": "Authorization, Range",
    Vary: "Origin",
  };
}
