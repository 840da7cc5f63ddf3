import type { IncomingMessage } from "node:http";
import {
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  type ListObjectsV2CommandOutput,
  PutObjectCommand,
} from "@aws-sdk/client-s3";
import { formatS3, type S3Defaults, type S3Location, s3Id } from "./location.ts";
import { nameOf, statusOf } from "./s3-errors.ts";
import { bare, CONCURRENCY, digest, S3Link, SILENCE_MS } from "./s3-link.ts";
import { abortUploads, beginUpload } from "./s3-multipart.ts";
import type { Parts, Range, Receipts, Store, StoredFile } from "./store.ts";

export async function openS3(location: S3Location, defaults: S3Defaults, signal: AbortSignal): Promise<Store> {
  const store = new S3Store(location, defaults, signal);
  await store.probe();
  return store;
}

class S3Store implements Store {
  readonly id: string;
  readonly location: string;
  readonly concurrency = CONCURRENCY;
  readonly #link: S3Link;
  #conditional = true;

  constructor(s3: S3Location, defaults: S3Defaults, signal: AbortSignal) {
    this.id = s3Id(s3);
    this.location = formatS3(s3);
    this.#link = new S3Link(s3, defaults, signal);
  }

  /** A listing, because its errors have names and those of a HEAD do not. */
  async probe(): Promise<void> {
    await this.#link.request("", (client, { Bucket, Key }) =>
      client.send(new ListObjectsV2Command({ Bucket, Prefix: Key, MaxKeys: 1 })),
    );
  }

  get(key: string, range?: Range): Promise<Buffer | undefined> {
    return this.#link.request(key, async (client, where) => {
      try {
        const Range = range && `bytes=${range.start}-${range.start + Math.max(1, range.length) - 1}`;
        const { Body, ContentLength } = await client.send(new GetObjectCommand({ ...where, Range }));
        const body = Body as IncomingMessage;
        body.setTimeout(SILENCE_MS.small, () =>
          body.destroy(Object.assign(new Error("stalled"), { name: "TimeoutError" })),
        );
        if (ContentLength === undefined) return Buffer.concat(await body.toArray());
        const bytes = Buffer.allocUnsafeSlow(ContentLength);
        let length = 0;
        for await (const chunk of body) length += (chunk as Buffer).copy(bytes, length);
        if (length < ContentLength) throw new Error("the answer was cut short");
        return bytes.subarray(0, range?.length);
      } catch (error) {
        if (nameOf(error) === "NoSuchKey") return undefined;
        if (statusOf(error) === 416) return Buffer.alloc(0);
        throw error;
      }
    });
  }

  stat(key: string): Promise<StoredFile | undefined> {
    return this.#link.request(key, (client, where) =>
      client.send(new HeadObjectCommand(where)).then(
        ({ ContentLength, ETag }) => ({ key, size: ContentLength ?? 0, etag: bare(ETag) }),
        (error: unknown) => (statusOf(error) === 404 ? undefined : Promise.reject(error)),
      ),
    );
  }

  async *#pages(folder: string, Delimiter?: string): AsyncGenerator<ListObjectsV2CommandOutput> {
    let ContinuationToken: string | undefined;
    do {
      const page = await this.#link.request(`${folder}/`, async (client, { Bucket, Key }) => {
        const answer = await client.send(
          new ListObjectsV2Command({ Bucket, Prefix: Key, Delimiter, ContinuationToken }),
        );
        // An empty or garbled answer parses as an empty listing.
        if (answer.IsTruncated === undefined) throw new Error("a listing was garbled");
        return answer;
      });
      yield page;
      ContinuationToken = page.NextContinuationToken;
    } while (ContinuationToken);
  }

  async list(folder: string): Promise<StoredFile[]> {
    const files: StoredFile[] = [];
    for await (const page of this.#pages(folder)) {
      for (const { Key = "", Size = 0, ETag } of page.Contents ?? []) {
        // Consoles mark folders with empty objects.
        if (!Key.endsWith("/")) files.push({ key: Key.slice(this.#link.prefix.length), size: Size, etag: bare(ETag) });
      }
    }
    return files;
  }

  async folders(folder: string): Promise<string[]> {
    const names: string[] = [];
    for await (const page of this.#pages(folder, "/")) {
      for (const { Prefix = "" } of page.CommonPrefixes ?? []) names.push(Prefix.split("/").at(-2) ?? "");
    }
    return names;
  }

  async put(key: string, bytes: Buffer, { replace }: { replace: boolean }): Promise<boolean> {
    if (!replace && !this.#conditional && (await this.stat(key))) return false;
    const IfNoneMatch = !replace && this.#conditional ? "*" : undefined;
    const body = digest(bytes);
    const status = await this.#link.request(
      key,
      (client, where) =>
        client
          .send(new PutObjectCommand({ ...where, ...body, IfNoneMatch }))
          .then(statusOf, (error: unknown) =>
            IfNoneMatch && [412, 501].includes(statusOf(error) ?? 0) ? statusOf(error) : Promise.reject(error),
          ),
      bytes.length,
    );
    if (status !== 501) return status !== 412;
    this.#conditional = false;
    return this.put(key, bytes, { replace });
  }

  claim(key: string, bytes: Buffer): Promise<boolean> {
    return this.put(key, bytes, { replace: false });
  }

  beginParts(key: string, size: number, _writer: string, receipts?: Receipts): Promise<Parts> {
    return beginUpload(this.#link, key, size, receipts, () => this.stat(key));
  }

  async flush(): Promise<void> {
    // S3 acknowledges a write only when it is durable.
  }

  async remove(key: string): Promise<void> {
    await this.#link.request(key, (client, where) => client.send(new DeleteObjectCommand(where)));
  }

  async sweep(folder: string, { keepParts }: { keepParts: boolean }): Promise<void> {
    if (!keepParts) await abortUploads(this.#link, `${folder}/`, () => true);
  }
}
