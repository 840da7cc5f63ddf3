import { randomUUID } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import {
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  type S3Client,
} from "@aws-sdk/client-s3";
import { OUR_FOLDER } from "../../model/dataset.ts";
import { kindOf, VaultError } from "../../model/errors.ts";
import type { StoreAddress } from "../../model/store-address.ts";
import { formatS3, type S3Defaults, type S3Location, s3Id } from "../../model/store-location.ts";
import { md5 } from "../../system/checksum.ts";
import type { ByteRange } from "../../system/local-file.ts";
import { IDENTITY_KEY, identityFile, parseIdentity } from "../identity.ts";
import type { Parts, Receipts, Store, StoredFile } from "../store.ts";
import { claimByBids } from "./bids.ts";
import { bare, CONCURRENCY, digest, S3Connection, SILENCE_MS } from "./client.ts";
import { nameOf, statusOf } from "./errors.ts";
import { listPages } from "./listing.ts";
import { abortUploads, beginUpload } from "./multipart.ts";

const PROBE_KEY = `${OUR_FOLDER}/probe`;

export interface S3Options {
  defaults: S3Defaults;
  signal: AbortSignal;
  /** Give the store an identity if it has none. */
  write?: boolean;
}

export async function openS3(location: S3Location, options: S3Options): Promise<Store> {
  const store = new S3Store(location, options);
  await store.open(options.write ?? false);
  return store;
}

/** For what a store can do without, where its policy or cold storage keeps us from it. */
function ifRefused(error: unknown): undefined {
  if (error instanceof Error && statusOf(error.cause) === 403) {
    return undefined;
  }
  throw error;
}

class S3Store implements Store {
  readonly kind = "s3";
  readonly id: string;
  readonly location: string;
  readonly concurrency = CONCURRENCY;
  identity: Store["identity"];
  reachedAt: StoreAddress;
  fullLocation: string;
  readonly #s3: S3Location;
  readonly #connection: S3Connection;
  readonly #signal: AbortSignal;
  #conditional: Promise<boolean> | undefined;

  constructor(s3: S3Location, { defaults, signal }: S3Options) {
    this.id = s3Id(s3);
    this.location = formatS3(s3);
    this.fullLocation = this.location;
    this.reachedAt = { address: this.id, host: "", stamp: "" };
    this.#s3 = s3;
    this.#connection = new S3Connection(s3, defaults, signal);
    this.#signal = signal;
  }

  async open(write: boolean): Promise<void> {
    // A listing comes first, because its errors have names and those of a HEAD do not.
    await this.#connection.request("", (client, { Bucket, Key }) =>
      client.send(new ListObjectsV2Command({ Bucket, Prefix: Key, MaxKeys: 1 })),
    );
    const { endpoint } = await this.#connection.route;
    this.fullLocation = formatS3({ ...this.#s3, endpoint });
    this.reachedAt = {
      address: s3Id({ ...this.#s3, endpoint: endpoint?.replace(/\/+$/, "") }),
      host: "",
      stamp: "",
    };
    await this.#readIdentity().catch(ifRefused);
    if (write && this.identity === null) {
      await this.#createIdentity().catch(ifRefused);
    }
  }

  async #readIdentity(): Promise<void> {
    const where = `${IDENTITY_KEY} in ${this.location}`;
    // With the bucket and the prefix, since a synced bucket has its original's identity file.
    const parse = ({ bytes }: { bytes: Buffer }): string =>
      `${parseIdentity(bytes.toString(), this.location, where)} ${formatS3(this.#s3, [])}`;
    // It has no checksum of its own, and under encryption its ETag is none either.
    const first = await this.#fetch(IDENTITY_KEY);
    const file =
      !first || first.etag === md5(first.bytes) ? first : await this.#fetch(IDENTITY_KEY);
    this.identity = file ? parse(file) : null;
  }

  async #createIdentity(): Promise<void> {
    await this.put(IDENTITY_KEY, identityFile(randomUUID()), { replace: false });
    // Another PC that found none in the same instant may still replace ours.
    if (!(await this.hasExclusiveWrites())) {
      await sleep(1000, undefined, { signal: this.#signal });
    }
    await this.#readIdentity();
  }

  async get(key: string, range?: ByteRange): Promise<Buffer | undefined> {
    return (await this.#fetch(key, range))?.bytes;
  }

  #fetch(key: string, range?: ByteRange): Promise<{ bytes: Buffer; etag?: string } | undefined> {
    return this.#connection.request(key, async (client, where) => {
      try {
        const Range =
          range && `bytes=${range.start}-${range.start + Math.max(1, range.length) - 1}`;
        const { Body, ContentLength, ETag } = await client.send(
          new GetObjectCommand({ ...where, Range }),
        );
        const etag = bare(ETag);
        const body = Body as IncomingMessage;
        body.setTimeout(SILENCE_MS.small, () =>
          body.destroy(Object.assign(new Error("stalled"), { name: "TimeoutError" })),
        );
        if (ContentLength === undefined) {
          return { etag, bytes: Buffer.concat(await body.toArray()) };
        }
        const bytes = Buffer.allocUnsafeSlow(ContentLength);
        let length = 0;
        for await (const chunk of body) {
          length += (chunk as Buffer).copy(bytes, length);
        }
        if (length < ContentLength) {
          throw new Error("the answer was cut short");
        }
        return { etag, bytes: bytes.subarray(0, range?.length) };
      } catch (error) {
        if (nameOf(error) === "NoSuchKey") {
          return undefined;
        }
        if (statusOf(error) === 416) {
          return { bytes: Buffer.alloc(0) };
        }
        throw error;
      }
    });
  }

  stat(key: string): Promise<StoredFile | undefined> {
    return this.#connection.request(key, (client, where) =>
      client.send(new HeadObjectCommand(where)).then(
        ({ ContentLength, ETag }) => ({ key, size: ContentLength ?? 0, etag: bare(ETag) }),
        (error: unknown) => (statusOf(error) === 404 ? undefined : Promise.reject(error)),
      ),
    );
  }

  async list(folder: string): Promise<StoredFile[]> {
    const files: StoredFile[] = [];
    for await (const page of listPages(this.#connection, folder)) {
      for (const { Key = "", Size = 0, ETag, LastModified } of page.Contents ?? []) {
        // Consoles mark folders with empty objects.
        if (!Key.endsWith("/")) {
          files.push({
            key: Key.slice(this.#connection.prefix.length),
            size: Size,
            etag: bare(ETag),
            modifiedMs: LastModified?.getTime(),
          });
        }
      }
    }
    return files;
  }

  async folders(folder: string): Promise<string[]> {
    const names: string[] = [];
    for await (const page of listPages(this.#connection, folder, "/")) {
      for (const { Prefix = "" } of page.CommonPrefixes ?? []) {
        names.push(Prefix.split("/").at(-2) ?? "");
      }
    }
    return names;
  }

  /** False if the server refused it because the key exists. */
  #putObject(key: string, bytes: Buffer, IfNoneMatch?: "*"): Promise<boolean> {
    const body = digest(bytes);
    const send = async (
      client: S3Client,
      where: { Bucket: string; Key: string },
    ): Promise<boolean> => {
      try {
        await client.send(new PutObjectCommand({ ...where, ...body, IfNoneMatch }));
        return true;
      } catch (error) {
        if (IfNoneMatch && statusOf(error) === 412) {
          return false;
        }
        if (statusOf(error) !== 501) {
          throw error;
        }
        throw new VaultError(`Cannot use the store ${this.location}: it answered 501 for ${key}.`, {
          cause: error,
        });
      }
    };
    return this.#connection.request(key, send, bytes.length);
  }

  /**
   * Some servers refuse If-None-Match, and some ignore it. Only a 412 for a key that exists shows
   * that it works.
   */
  async #probeConditions(): Promise<boolean> {
    const overwrites = (): Promise<boolean> =>
      this.#putObject(PROBE_KEY, Buffer.from("probe\n"), "*");
    try {
      return !((await overwrites()) && (await overwrites()));
    } catch (error) {
      if (kindOf(error) === "failed") {
        return false;
      }
      this.#conditional = undefined;
      throw error;
    }
  }

  hasExclusiveWrites(): Promise<boolean> {
    this.#conditional ??= this.#probeConditions();
    return this.#conditional;
  }

  async put(key: string, bytes: Buffer, { replace }: { replace: boolean }): Promise<boolean> {
    if (replace) {
      return this.#putObject(key, bytes);
    }
    if (await this.hasExclusiveWrites()) {
      return this.#putObject(key, bytes, "*");
    }
    return !(await this.stat(key)) && this.#putObject(key, bytes);
  }

  async claim(key: string, bytes: Buffer): Promise<boolean> {
    return (await this.hasExclusiveWrites())
      ? this.#putObject(key, bytes, "*")
      : claimByBids(this, key, bytes, this.#signal);
  }

  beginParts(key: string, size: number, _writer: string, receipts?: Receipts): Promise<Parts> {
    return beginUpload(this.#connection, this, { key, size }, receipts);
  }

  async flush(): Promise<void> {
    // S3 acknowledges a write only when it is durable.
  }

  async remove(key: string): Promise<void> {
    await this.#connection.request(key, (client, where) =>
      client.send(new DeleteObjectCommand(where)),
    );
  }

  async sweep(folder: string, { keepParts }: { keepParts: boolean }): Promise<void> {
    if (!keepParts) {
      await abortUploads(this.#connection, `${folder}/`, () => true);
    }
  }
}
