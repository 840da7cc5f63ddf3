// S3 over a link with a round trip of 50 ms.
import { connect, createServer } from "node:net";
import {
  CreateBucketCommand,
  DeleteObjectsCommand,
  paginateListObjectsV2,
  S3Client,
} from "@aws-sdk/client-s3";
import { listen } from "../support/net.ts";
import { startS3 } from "../support/s3-server.ts";
import { makeAcquisition } from "./data.ts";
import { env, framevault, fresh, ID, paired, row, s } from "./rig.ts";

async function delayingProxy(port, link) {
  const pass = (from, to) => {
    // Timers of one length fire in order, so the bytes keep theirs.
    const later = (act) => (link.ms > 0 ? setTimeout(act, link.ms / 2) : act());
    from
      .on("data", (bytes) => later(() => to.write(bytes)))
      .on("close", () => later(() => to.end()))
      .on("error", () => {});
  };
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ port, host: "127.0.0.1", noDelay: true });
    pass(client, upstream);
    pass(upstream, client);
  });
  return `http://127.0.0.1:${await listen(server.unref())}`;
}

export async function latency() {
  const server = await startS3();
  try {
    const link = { ms: 0 };
    Object.assign(env, server.env, {
      AWS_ENDPOINT_URL: await delayingProxy(new URL(server.endpoint).port, link),
    });
    const credentials = {
      accessKeyId: env.AWS_ACCESS_KEY_ID,
      secretAccessKey: env.AWS_SECRET_ACCESS_KEY,
    };
    const client = new S3Client({
      endpoint: server.endpoint,
      region: env.AWS_REGION,
      credentials,
      forcePathStyle: true,
    });
    const Bucket = "bench";
    await client.send(new CreateBucketCommand({ Bucket }));
    for (const [frames, side] of [
      [128, 2048],
      [4096, 256],
    ]) {
      const source = makeAcquisition(fresh("source"), frames, side);
      const upload = async (ms) => {
        link.ms = ms;
        const result = await framevault(fresh("home"), [
          "upload",
          source,
          "--id",
          ID,
          "--store",
          `s3://${Bucket}`,
        ]);
        // The server keeps its objects in memory.
        for await (const { Contents: Objects } of paginateListObjectsV2({ client }, { Bucket })) {
          await client.send(
            new DeleteObjectsCommand({
              Bucket,
              Delete: { Objects: Objects.map(({ Key }) => ({ Key })) },
            }),
          );
        }
        return result;
      };
      const { near, far } = await paired({ near: () => upload(0), far: () => upload(50) }, 3);
      row(
        `Upload ${frames} frames of ${side}² to S3 with 50 ms added`,
        `${Math.round((100 * near) / far)}% of the rate without`,
        `${s(far)} against ${s(near)}`,
      );
    }
  } finally {
    await server.stop();
  }
}
