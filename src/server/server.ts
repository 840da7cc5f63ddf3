// A read-only HTTP server over the vault.
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import {
  causeOf,
  codeOf,
  type ErrorKind,
  InputError,
  kindOf,
  messageOf,
  VaultError,
} from "../model/errors.ts";
import type { Vault } from "../operations/vault/vault.ts";
import { BUTTERFLY_ROUTES } from "./butterfly-routes.ts";
import { DatasetCache } from "./dataset-cache.ts";
import { type Access, COOKIE, checkAccess, checkHost, checkToken, corsHeaders } from "./guard.ts";
import { PAGE_ROUTES } from "./page-routes.ts";
import { HttpError, json, QueryParameters, type Reply } from "./reply.ts";
import { zarrReply } from "./zarr-route.ts";

export interface ServeOptions extends Access {
  port: number;
  cacheBytes: number;
}

const ROUTES = new Map(Object.entries({ ...PAGE_ROUTES, ...BUTTERFLY_ROUTES }));
const STATUSES: Readonly<Record<ErrorKind, number>> = {
  input: 400,
  failed: 500,
  damaged: 502,
  unreachable: 503,
  interrupted: 503,
};
// With the cap on a cutout, this bounds the memory that requests can take.
const AT_ONCE = 6;
const STALLED_MS = 60_000;
const SAFETY = {
  "Content-Security-Policy":
    "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'; form-action 'self'",
  "X-Content-Type-Options": "nosniff",
  "Referrer-Policy": "no-referrer",
  "Cache-Control": "no-cache",
};

function decoded(text: string): string {
  try {
    if (!text.includes("%00")) {
      return decodeURIComponent(text);
    }
  } catch {}
  throw new InputError("The address is not well formed.");
}

async function route(
  datasetCache: DatasetCache,
  request: IncomingMessage,
  access: Access,
): Promise<Reply> {
  checkHost(request, access);
  if (request.method === "OPTIONS") {
    return { status: 204, type: "text/plain", body: "" };
  }
  if (request.method !== "GET" && request.method !== "HEAD") {
    return {
      ...json({ error: "This server only reads." }, 405),
      headers: { Allow: "GET, HEAD, OPTIONS" },
    };
  }
  if (!request.url?.startsWith("/")) {
    throw new InputError("The address is not well formed.");
  }
  const url = new URL(`http://server${request.url}`);
  checkToken(request, url, access);
  if (url.pathname === "/" && access.token && url.searchParams.has("token")) {
    // The page's address is there to be shared, so the token moves out of it.
    url.searchParams.delete("token");
    const cookie = `${COOKIE}=${Buffer.from(access.token).toString("base64url")}; HttpOnly; SameSite=Lax; Path=/`;
    return {
      status: 303,
      type: "text/plain",
      body: "",
      headers: { Location: `/${url.search}`, "Set-Cookie": cookie },
    };
  }
  const [, id, path = ""] = /^\/zarr\/([^/]+)\/?(.*)$/.exec(url.pathname) ?? [];
  if (id) {
    return zarrReply(datasetCache, decoded(id), decoded(path));
  }
  const answer = ROUTES.get(url.pathname.replace(/(?<=.)\/$/, ""));
  if (!answer) {
    throw new HttpError(404, "There is nothing at this address.");
  }
  return answer(datasetCache, new QueryParameters(url.searchParams));
}

function refusal(vault: Vault, error: unknown): Reply {
  const status = error instanceof HttpError ? error.status : STATUSES[kindOf(error)];
  if (status >= 500) {
    vault.warn(messageOf(error));
  }
  return json({ error: messageOf(error) }, status);
}

/** Resolves with the server's address once it listens. It stops when the vault's signal aborts. */
export async function serve(vault: Vault, options: ServeOptions): Promise<string> {
  checkAccess(options);
  const datasetCache = new DatasetCache(vault, options.cacheBytes);
  const waiting: (() => void)[] = [];
  let free = AT_ONCE;

  async function respond(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const closed = once(response, "close").catch(() => {});
    if (--free < 0) {
      await new Promise<void>((resolve) => waiting.push(resolve));
    }
    try {
      // A viewer drops the requests for frames that its user has scrolled past.
      if (request.socket.destroyed) {
        return;
      }
      const {
        type,
        body,
        status = 200,
        headers,
      } = await route(datasetCache, request, options).catch((error: unknown) =>
        refusal(vault, error),
      );
      response.writeHead(status, {
        ...SAFETY,
        ...corsHeaders(request, options),
        "Content-Type": type,
        "Content-Length": Buffer.byteLength(body),
        ...headers,
      });
      response.setTimeout(STALLED_MS, () => response.destroy()).end(body);
      await closed;
    } finally {
      if (++free <= 0) {
        waiting.shift()?.();
      }
    }
  }

  const server = createServer(
    (request, response) => void respond(request, response).catch(() => response.destroy()),
  );
  await once(server.listen(options.port, options.host), "listening").catch((cause: unknown) => {
    const why =
      codeOf(cause) === "EADDRINUSE"
        ? "the port is in use; choose another with --port"
        : causeOf(cause);
    throw new VaultError(`Cannot listen on ${options.host}:${options.port}: ${why}.`, { cause });
  });
  vault.signal.addEventListener("abort", () => server.close().closeAllConnections());
  const { address, port } = server.address() as AddressInfo;
  return `http://${address.includes(":") ? `[${address}]` : address}:${port}/`;
}
