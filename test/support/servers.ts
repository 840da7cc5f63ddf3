// Databases and buckets of a test's own, on the servers that run.ts starts when they are first needed.
import { randomUUID } from "node:crypto";
import { createRequire } from "node:module";
import { KEYS, usesCeph } from "./s3-server.ts";
import { defer } from "./test.ts";

if (!process.env.TEST_PG_PORT) {
  throw new Error("Run tests with `npm test`, which starts their servers.");
}
export const PG_PORT = Number(process.env.TEST_PG_PORT);
export const S3_ENDPOINT = process.env.AWS_ENDPOINT_URL;
export const lacksCeph = usesCeph ? undefined : "Ceph";
export const PASSWORD = "s3cr3t/p@ss";

export function unique(prefix) {
  return `${prefix}${randomUUID().slice(0, 8)}`;
}

const require = createRequire(import.meta.url);
const servers = new Map();

function requestServer(name) {
  return new Promise((resolve, reject) => {
    // The channel keeps this process alive only while it has a listener.
    process.on("message", function onReply(reply) {
      if (reply.name !== name) {
        return;
      }
      process.off("message", onReply);
      if (reply.error) {
        reject(new Error(`The ${name} server did not start: ${reply.error}`));
      } else {
        resolve(reply);
      }
    });
    process.send(name);
  });
}

/** Resolves once the server "postgres" or "s3" answers at PG_PORT or S3_ENDPOINT. */
function ensureServer(name) {
  if (!servers.has(name)) {
    servers.set(name, requestServer(name));
  }
  return servers.get(name);
}

async function sql(database, text, values) {
  const pg = require("pg");
  const client = new pg.Client({ host: "127.0.0.1", port: PG_PORT, user: "postgres", database });
  await client.connect();
  try {
    return [await client.query(text, values)].flat().at(-1).rows;
  } finally {
    await client.end();
  }
}

export async function newDatabase(options = "") {
  const { certificate } = await ensureServer("postgres");
  const name = unique("db");
  await sql("postgres", `create database ${name} ${options}`);
  defer(() => sql("postgres", `drop database ${name} with (force)`));
  return {
    name,
    url: `postgres://postgres@127.0.0.1:${PG_PORT}/${name}`,
    /** The path of the server's certificate, where openssl is installed. */
    certificate,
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

// Loaded on first use, like pg, since most test files do without it.
const loadSdk = () => require("@aws-sdk/client-s3");
let client = null;

export function s3Client() {
  client ??= new (loadSdk().S3Client)({
    endpoint: S3_ENDPOINT,
    region: KEYS.AWS_REGION,
    credentials: {
      accessKeyId: KEYS.AWS_ACCESS_KEY_ID,
      secretAccessKey: KEYS.AWS_SECRET_ACCESS_KEY,
    },
    forcePathStyle: true,
    requestChecksumCalculation: "WHEN_REQUIRED",
    responseChecksumValidation: "WHEN_REQUIRED",
  });
  return client;
}

export async function newBucket() {
  await ensureServer("s3");
  const s3 = loadSdk();
  const Bucket = unique("bucket");
  const send = (Command, input) => s3Client().send(new Command({ Bucket, ...input }));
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
