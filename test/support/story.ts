// The main job from end to end, for each way in which the program is delivered.
import assert from "node:assert/strict";
import { PNG } from "pngjs";
import { ID, ID2 } from "./lab.ts";
import { deriveRun, HEIGHT, WIDTH } from "./masks.ts";
import { until } from "./net.ts";
import { FORTY } from "./network.ts";
import { treeOf } from "./trees.ts";

export async function uploadKillResume(lab, { source = "a" } = {}) {
  const { hashes } = lab.acquire("a", ...FORTY);
  const run = lab.start(["upload", source, "--id", ID, "--bwlimit", "10K"]);
  await until("frames are journaled", async () => {
    assert.equal(run.code, undefined, run.stderr);
    return (await lab.json("status")).jobs[0]?.files_done > 0;
  });
  assert.equal((await lab.json("resume")).uploads[0].status, "busy");
  run.child.kill("SIGKILL");
  await run.ended;
  assert.deepEqual(await lab.ids(), []);
  assert.equal((await lab.json("resume")).uploads[0].status, "uploaded");
  assert.deepEqual(await lab.hashes(ID), hashes);
  await lab.run(`restore ${ID} --to back`);
  assert.deepEqual(
    treeOf(lab.path("back/a"), { times: false }),
    treeOf(lab.path("a"), { times: false }),
  );
  await lab.run(`verify ${ID} --source`);
  assert.deepEqual(
    (await lab.json("verify --deep")).copies.map(({ status, files }) => [status, files]),
    [["ok", 40]],
  );
}

/** Each step needs a part that is loaded only when it is used. `copy` is a program that copies a file. */
export async function deriveAndMeasure(lab, copy) {
  lab.acquire("cycle", { c: 1 });
  await lab.run(`upload cycle --id ${ID2}`);
  const { id } = await deriveRun(lab, `${ID2} --name copy`, [...copy, "{in}", "{out}"]);
  const { shifts } = await lab.json(`derive alignment ${id} --to ${ID2}`);
  assert.deepEqual(
    shifts.map(({ dx, dy }) => [dx, dy]),
    [[0, 0]],
  );
  const data = Buffer.alloc(WIDTH * HEIGHT).fill(7, 0, 3);
  lab.write(
    "mask.png",
    PNG.sync.write(
      { width: WIDTH, height: HEIGHT, data },
      { colorType: 0, inputColorType: 0, inputHasAlpha: false },
    ),
  );
  await lab.run(`derive labels ${id} mask.png --name dots`);
  assert.equal(
    (await lab.run(`objects ${id} --columns label,area_px`)).stdout,
    "label,area_px\n7,3\n",
  );
  assert.deepEqual(lab.files("home/derive"), []);
}
