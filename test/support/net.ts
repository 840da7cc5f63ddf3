import { randomInt } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

export async function listen(server, port = 0) {
  await once(server.listen(port, "127.0.0.1"), "listening");
  return server.address().port;
}

export async function freePort() {
  const server = createServer();
  const port = await listen(server);
  await once(server.close(), "close");
  return port;
}

/**
 * A free port for a server that starts later. It lies below the ports that the system hands out, so
 * no connection takes it meanwhile.
 */
export async function freeFixedPort() {
  const server = createServer();
  try {
    const port = await listen(server, randomInt(10_000, 32_768));
    await once(server.close(), "close");
    return port;
  } catch (error) {
    if (error.code !== "EADDRINUSE") {
      throw error;
    }
    return freeFixedPort();
  }
}

/** Waits for something that is bound to happen. The limit only keeps a broken test from hanging. */
export async function until(what, check, limitMs = 120_000) {
  for (const since = Date.now(); Date.now() - since < limitMs; await sleep(15)) {
    const result = await check();
    if (result) {
      return result;
    }
  }
  throw new Error(`Gave up waiting until ${what}.`);
}
