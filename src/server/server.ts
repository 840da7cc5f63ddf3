// A read-only HTTP server over the vault.

import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import pLimit from "p-limit";
import type { Vault } from "../archive/vault.ts";
import { askCatalog } from "../catalog/cached.ts";
import { causeOf, codeOf, VaultError } from "../model/errors.ts";
import { DatasetCache } from "./dataset-cache.ts";
import { type Access, checkAccess, corsHeaders } from "./guard.ts";
import type { Stream } from "./reply.ts";
import { HttpError, type Reply } from "./reply.ts";
import { Exchange } from "./router.ts";

export interface ServeOptions extends Access {
  port: number;
  cacheBytes: number;
}

// With the cap on a cutout, this bounds the memory that requests can take.
const AT_ONCE = 6;
/** They take long, so they have slots of their own and never hold up the page. */
const DOWNLOADS_AT_ONCE = 4;
const STALLED_MS = 60_000;
const GONE_AWAY = 499;
const SAFETY = {
  "Content-Security-Policy":
    "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'; form-action 'self'",
  "X-Content-Type-Options": "nosniff",
  "Referrer-Policy": "no-referrer",
  "Cache-Control": "no-cache",
};

function writeTo(response: ServerResponse, bytes: Buffer): Promise<void> {
  return new Promise((resolve, reject) => {
    const onClose = (): void => reject(new HttpError(GONE_AWAY, "The client has gone."));
    if (response.destroyed) {
      return onClose();
    }
    response.once("close", onClose).write(bytes, (error) => {
      response.off("close", onClose);
      if (error) {
        onClose();
      } else {
        resolve();
      }
    });
  });
}

/** The head waits for the first bytes, so that an early failure gets its status. A later one cuts the connection. */
async function stream(response: ServerResponse, body: Stream, begin: () => void): Promise<void> {
  await body.send((bytes) => {
    if (!response.headersSent) {
      begin();
    }
    return writeTo(response, bytes);
  });
  if (!response.headersSent) {
    begin();
  }
  response.end();
}

/** Resolves with the server's address once it listens. It stops when the vault's signal aborts. */
export async function serve(vault: Vault, options: ServeOptions): Promise<string> {
  checkAccess(options);
  const datasetCache = new DatasetCache(vault, options.cacheBytes);
  const requests = pLimit(AT_ONCE);
  const downloads = pLimit(DOWNLOADS_AT_ONCE);

  async function respond(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const closed = once(response, "close").catch(() => {});
    const exchange = new Exchange(datasetCache, request, options);
    const begin = ({ type, body, status = 200, headers }: Reply): ServerResponse =>
      response
        .writeHead(status, {
          ...SAFETY,
          ...corsHeaders(request, options),
          "Content-Type": type,
          "Content-Length": typeof body === "string" ? Buffer.byteLength(body) : body.length,
          ...headers,
        })
        .setTimeout(STALLED_MS, () => response.destroy());
    const download = await requests(async () => {
      // A viewer drops the requests for frames that its user has scrolled past.
      if (request.socket.destroyed) {
        return undefined;
      }
      const reply = await exchange.reply().catch((error: unknown) => exchange.refusal(error));
      const { body } = reply;
      const isStream = typeof body === "object" && "send" in body;
      if (isStream && request.method === "GET") {
        return { reply, body };
      }
      begin(reply).end(isStream ? undefined : body);
      await closed;
      return undefined;
    });
    if (download) {
      await downloads(() => stream(response, download.body, () => begin(download.reply))).catch(
        (error: unknown) => {
          const refusal = exchange.refusal(error);
          return response.headersSent ? response.destroy() : begin(refusal).end(refusal.body);
        },
      );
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
  // A large catalog's index takes seconds, which the first search should not have to wait for.
  askCatalog(vault.catalogs, (catalog) => datasetCache.finder.index(catalog)).catch(() => {});
  const { address, port } = server.address() as AddressInfo;
  return `http://${address.includes(":") ? `[${address}]` : address}:${port}/`;
}
