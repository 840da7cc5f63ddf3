import assert from "node:assert/strict";
import { WorkerPool } from "../../src/workers/pool.ts";
import { Lab } from "../support/lab.ts";
import { test } from "../support/test.ts";

test("ending the idle threads spares a task that is under way, and later tasks still run", async () => {
  const path = new Lab().write("digits", "123456789");
  const pool = new WorkerPool(2);
  const crc = async () =>
    (await pool.run("crcs", { pieces: [{ path, offset: 0, length: 9 }] })).crcs[0] >>> 0;
  try {
    pool.warm();
    const [during] = await Promise.all([crc(), pool.endIdleThreads()]);
    await pool.endIdleThreads();
    // The check value of CRC-32.
    assert.deepEqual([during, await crc()], [0xcbf43926, 0xcbf43926]);
  } finally {
    await pool.close();
  }
});
