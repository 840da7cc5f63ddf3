// From a request to its reply.
import type { IncomingMessage } from "node:http";
import { NoDatasetError } from "../catalog/datasets.ts";
import type { ErrorKind } from "../model/errors.ts";
import { InputError, kindOf, messageOf } from "../model/errors.ts";
import { BUTTERFLY_ROUTES } from "./butterfly-routes.ts";
import type { DatasetCache } from "./dataset-cache.ts";
import { DOWNLOAD_ROUTES } from "./download-routes.ts";
import type { Access } from "./guard.ts";
import { COOKIE, checkHost, checkToken } from "./guard.ts";
import { OBJECT_ROUTES } from "./object-routes.ts";
import { PAGE_ROUTES } from "./page-routes.ts";
import type { Reply } from "./reply.ts";
import { HttpError, json, QueryParameters } from "./reply.ts";
import { Visitor } from "./visitor.ts";
import { zarrReply } from "./zarr-route.ts";

const ROUTES = new Map(
  Object.entries({ ...PAGE_ROUTES, ...OBJECT_ROUTES, ...DOWNLOAD_ROUTES, ...BUTTERFLY_ROUTES }),
);
const STATUSES: Readonly<Record<ErrorKind, number>> = {
  input: 400,
  failed: 500,
  damaged: 502,
  unreachable: 503,
  interrupted: 503,
};
/** A link's token is part of the path, so that the page's own addresses and Zarr's carry it along. */
const SHARED = /^\/shared\/([^/]*)(\/.*)?$/;

function decoded(text: string): string {
  try {
    if (!text.includes("%00")) {
      return decodeURIComponent(text);
    }
  } catch {}
  throw new InputError("The address is not well formed.");
}

function redirect(Location: string, headers?: Record<string, string>): Reply {
  return { status: 303, type: "text/plain", body: "", headers: { Location, ...headers } };
}

/** One request. */
export class Exchange {
  readonly #cache: DatasetCache;
  readonly #request: IncomingMessage;
  readonly #access: Access;
  #isGuest = false;

  constructor(cache: DatasetCache, request: IncomingMessage, access: Access) {
    this.#cache = cache;
    this.#request = request;
    this.#access = access;
  }

  async reply(): Promise<Reply> {
    const request = this.#request;
    const { token } = this.#access;
    checkHost(request, this.#access);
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
    const [, inPath, below] = SHARED.exec(url.pathname) ?? [];
    const link = inPath ?? checkToken(request, url, this.#access);
    this.#isGuest = link !== undefined;
    const visitor = await (link === undefined
      ? Visitor.member(this.#cache)
      : Visitor.guest(this.#cache, link));
    if (inPath !== undefined && below === undefined) {
      return redirect(`${inPath}/${url.search}`);
    }
    if (url.pathname === "/" && (link ?? token) && url.searchParams.has("token")) {
      // The page's address is there to be shared, so the server's token moves out of it.
      url.searchParams.delete("token");
      const cookie = `${COOKIE}=${Buffer.from(token ?? "").toString("base64url")}; HttpOnly; SameSite=Lax; Path=/`;
      return link
        ? redirect(`shared/${link}/${url.search}`)
        : redirect(`/${url.search}`, { "Set-Cookie": cookie });
    }
    const path = below ?? url.pathname;
    const [, id, inZarr = ""] = /^\/zarr\/([^/]+)\/?(.*)$/.exec(path) ?? [];
    if (id) {
      return zarrReply(visitor, decoded(id), decoded(inZarr));
    }
    const answer = ROUTES.get(path.replace(/(?<=.)\/$/, ""));
    if (!answer) {
      throw new HttpError(404, "There is nothing at this address.");
    }
    return answer(visitor, new QueryParameters(url.searchParams));
  }

  /** Our own messages name stores and catalogs, which are nothing to a guest. */
  refusal(error: unknown): Reply {
    const status = error instanceof HttpError ? error.status : STATUSES[kindOf(error)];
    if (status >= 500) {
      this.#cache.vault.warn(messageOf(error));
    }
    const isPrivate = this.#isGuest && (status >= 500 || error instanceof NoDatasetError);
    const plain =
      status === STATUSES.damaged
        ? "This data is damaged in the archive."
        : "This cannot be read just now.";
    const message = isPrivate ? `${plain} Ask whoever sent you the link.` : messageOf(error);
    const isPerson = this.#isGuest && this.#request.headers.accept?.includes("text/html");
    return isPerson
      ? { type: "text/plain; charset=utf-8", body: `${message}\n`, status }
      : json({ error: message }, status);
  }
}
