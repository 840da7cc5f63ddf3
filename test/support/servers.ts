// Databases and buckets of a test's own, on the servers that run.ts started.
import { randomUUID } from "node:crypto";
import * as s3 from "@aws-sdk/client-s3";
import pg from "pg";
import { KEYS } from "./s3-server.ts";
import { defer } from "./test.ts";

if (!process.env.TEST_PG_PORT) {
  throw new Error("Run tests with `npm test`, which starts their servers.");
}
export const PG_PORT = Number(process.env.TEST_PG_PORT);
export const S3_ENDPOINT = process.env.AWS_ENDPOINT_URL;
export const lacksCeph = process.env.TEST_S3_KIND === "ceph" ? undefined : "Ceph";
export const PASSWORD = "s3cr3t/p@ss";

export function unique(prefix) {
  return `${prefix}${randomUUID().slice(0, 8)}`;
}

async function sql(database, text, values) {
  const client = new pg.Client({ host: "127.0.0.1", port: PG_PORT, user: "postgres", database });
  await client.connect();
  try {
    return [await client.query(text, values)].flat().at(-1).rows;
  } finally {
    await client.end();
  }
}

export async function newDatabase(options = "") {
  const name = unique("db");
  await sql("postgres", `create database ${name} ${options}`);
  defer(() => sql("postgres", `drop database ${name} with (force)`));
  return {
    name,
    url: `postgres://postgres@127.0.0.1:${PG_PORT}/${name}`,
    sql: (text, values) => sql(name, text, values),
    /** The content of a login file. */
    login: (changes) =>
      JSON.stringify({
        drivername: "postgres",
        username: "postgres",
        password: PASSWORD,
        host: "127.0.0.1",
        port: PG_PORT,
        dbname: name,
        ...changes,
      }),
  };
}

export const s3Client = new s3.S3Client({
  endpoint: S3_ENDPOINT,
  region: KEYS.AWS_REGION,
  credentials: { accessKeyId: KEYS.AWS_ACCESS_KEY_ID, secretAccessKey: KEYS.AWS_SECRET_ACCESS_KEY },
  forcePathStyle: true,
  requestChecksumCalculation: "WHEN_REQUIRED",
  responseChecksumValidation: "WHEN_REQUIRED",
});

export async function newBucket() {
  const Bucket = unique("bucket");
  const send = (Command, input) => s3Client.send(new Command({ Bucket, ...input }));
  await send(s3.CreateBucketCommand);
  return {
    name: Bucket,
    location: `s3://${Bucket}`,
    read: async (Key) =>
      Buffer.from(await (await send(s3.GetObjectCommand, { Key })).Body.transformToByteArray()),
    write: (Key, Body) => send(s3.PutObjectCommand, { Key, Body }),
    remove: (Key) => send(s3.DeleteObjectCommand, { Key }),
    keys: async () => ((await send(s3.ListObjectsV2Command)).Contents ?? []).map(({ Key }) => Key),
    multiparts: async () => (await send(s3.ListMultipartUploadsCommand)).Uploads ?? [],
  };
}
