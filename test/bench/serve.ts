import { makeAcquisition } from "./data.ts";
import { framevault, fresh, ID, median, row, withServer } from "./rig.ts";

const SLICES = 16;

export async function chunks() {
  const home = fresh("home");
  await framevault(home, [
    "upload",
    makeAcquisition(fresh("source"), 2 * SLICES, 2048),
    "--id",
    ID,
  ]);
  await withServer(home, [], async (url) => {
    const wait = async (level, channel) => {
      const times = [];
      for (let z = 0; z < SLICES; z++) {
        const start = performance.now();
        const reply = await fetch(`${url}zarr/${ID}/${level}/0/${channel}/${z}/0/0`);
        if ((await reply.arrayBuffer()).byteLength !== 2 ** 21) {
          throw new Error(`The server answered ${reply.status}.`);
        }
        times.push(performance.now() - start);
      }
      return `${Math.round(median(times))} ms`;
    };
    const [cold, warm, halved] = [await wait(0, 0), await wait(0, 0), await wait(1, 1)];
    row(
      "A live OME-Zarr chunk of 2 MiB",
      `${cold} cold, ${warm} warm`,
      `${halved} cold on the next level`,
    );
  });
}
