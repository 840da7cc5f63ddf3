// Bad networks, on loopback.
import { createServer as createHttpServer, request } from "node:http";
import { connect, createServer } from "node:net";
import { listen } from "./net.ts";
import { s3Client } from "./servers.ts";

function flipped(bytes) {
  const copy = Buffer.from(bytes);
  copy[copy.length >> 1] ^= 1;
  return copy;
}

/** The header is signed, so the request has to be signed again without it. */
async function withoutCondition(endpoint, { method, url, headers }) {
  const { "if-none-match": _condition, authorization: _signature, ...rest } = headers;
  const { pathname, searchParams, hostname } = new URL(url, endpoint);
  const signer = await s3Client().config.signer();
  return (
    await signer.sign({
      method,
      hostname,
      path: pathname,
      query: Object.fromEntries(searchParams),
      headers: rest,
    })
  ).headers;
}

/**
 * Stands in front of S3. `decide` names each request's fate: reset, stall, 503, lose-reply,
 * truncate, corrupt-request, corrupt-reply, unconditional (If-None-Match is dropped), an answer of
 * its own as `{ status, code, headers, body }`, or nothing to pass it on.
 */
export async function s3Proxy(endpoint, decide = () => {}) {
  const proxy = { decide, log: [] };
  const server = createHttpServer(async (incoming, outgoing) => {
    const { method, url, headers } = incoming;
    const body = Buffer.concat(await incoming.toArray().catch(() => []));
    if (!incoming.complete) {
      return;
    }
    const seen = { method, url, headers, size: body.length };
    const fate = await proxy.decide(seen);
    proxy.log.push({ ...seen, fate });
    if (fate === "stall") {
      return;
    }
    if (fate === "reset") {
      return incoming.socket.resetAndDestroy();
    }
    const refusal = fate === "503" ? { status: 503, code: "SlowDown" } : fate;
    if (refusal?.status) {
      return outgoing
        .writeHead(refusal.status, refusal.headers)
        .end(refusal.body ?? `<Error><Code>${refusal.code}</Code></Error>`);
    }
    const passed = fate === "unconditional" ? await withoutCondition(endpoint, seen) : headers;
    // A client that takes this for an HTTP proxy sends whole URLs.
    const path = url.replace(/^http:\/\/[^/]*/, "");
    const onward = request(endpoint, { method, path, headers: passed }, async (reply) => {
      const answer = Buffer.concat(await reply.toArray());
      if (fate === "lose-reply") {
        return incoming.socket.destroy();
      }
      outgoing.writeHead(reply.statusCode, reply.headers);
      if (fate === "truncate") {
        outgoing.write(answer.subarray(0, answer.length >> 1), () => incoming.socket.destroy());
      } else {
        outgoing.end(fate === "corrupt-reply" ? flipped(answer) : answer);
      }
    });
    onward
      .on("error", () => incoming.socket.destroy())
      .end(fate === "corrupt-request" ? flipped(body) : body);
  });
  return Object.assign(proxy, {
    url: `http://127.0.0.1:${await listen(server)}`,
    close: () => server.close().closeAllConnections(),
  });
}

/**
 * Stands in front of PostgreSQL. `decide` sees what the client sends, and answers cut, cut-after
 * (the server gets it, and the client no reply), or nothing. With `down` set it drops every
 * connection, and with `silent` it never answers.
 */
export async function tcpProxy(target, decide = () => {}) {
  const proxy = { decide, down: false, silent: false };
  const sockets = new Set();
  const server = createServer({ noDelay: true }, (client) => {
    sockets.add(client.on("error", () => {}));
    if (proxy.down) {
      return client.resetAndDestroy();
    }
    const upstream = connect({ port: target, host: "127.0.0.1", noDelay: true });
    sockets.add(upstream);
    const cut = () => [client, upstream].map((socket) => socket.destroy());
    let mute = false;
    client.on("close", () => mute || cut());
    upstream.on("close", cut).on("error", cut);
    upstream.on("data", (bytes) => (mute ? cut() : client.write(bytes)));
    client.on("data", (bytes) => {
      const fate = proxy.decide(bytes.toString("latin1"));
      mute ||= fate === "cut-after";
      if (fate === "cut" || proxy.down) {
        cut();
      } else if (!proxy.silent) {
        upstream.write(bytes);
      }
    });
  });
  const close = () => {
    server.close();
    for (const socket of sockets) {
      socket.destroy();
    }
  };
  return Object.assign(proxy, { port: await listen(server), close });
}

export function isCommit(text) {
  return text.includes("commit\0");
}
