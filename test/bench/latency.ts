// S3 over a link with a round trip of 50 ms.
import { connect, createServer } from "node:net";
import {
  CreateBucketCommand,
  DeleteObjectsCommand,
  paginateListObjectsV2,
  S3Client,
} from "@aws-sdk/client-s3";
import { listen } from "../support/net.ts";
import { lacksProgram } from "../support/programs.ts";
import { startS3 } from "../support/s3-server.ts";
import { makeAcquisition } from "./data.ts";
import { race } from "./peers.ts";
import { env, framevault, fresh, ID, paired, row, s, timed } from "./rig.ts";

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

async function againstRclone(endpoint, bucket, empty) {
  Object.assign(env, {
    RCLONE_S3_PROVIDER: "Ceph",
    RCLONE_S3_ENDPOINT: endpoint,
    RCLONE_S3_ACCESS_KEY_ID: env.AWS_ACCESS_KEY_ID,
    RCLONE_S3_SECRET_ACCESS_KEY: env.AWS_SECRET_ACCESS_KEY,
  });
  const emptied = (run) => async (home) => {
    const result = await run(home);
    await empty();
    return result;
  };
  const source = makeAcquisition(fresh("source"), 128, 2048);
  await race(
    "Upload 1 GiB of stacks to S3",
    "`rclone copy`",
    lacksProgram("rclone"),
    emptied((home) =>
      framevault(home, [
        "upload",
        source,
        "--id",
        ID,
        "--store",
        `s3://${bucket}?endpoint=${endpoint}`,
      ]),
    ),
    emptied(() => timed("rclone", ["copy", source, `:s3:${bucket}/copy`])),
    source,
  );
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
    const empty = async () => {
      // The server keeps its objects in memory.
      for await (const { Contents = [] } of paginateListObjectsV2({ client }, { Bucket })) {
        const Objects = Contents.map(({ Key }) => ({ Key }));
        await client.send(new DeleteObjectsCommand({ Bucket, Delete: { Objects } }));
      }
    };
    await againstRclone(server.endpoint, Bucket, empty);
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
        await empty();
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
