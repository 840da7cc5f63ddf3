import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  ListMultipartUploadsCommand,
  ListPartsCommand,
  UploadPartCommand,
} from "@aws-sdk/client-s3";
import { VaultError } from "../../model/errors.ts";
import { md5 } from "../../system/checksum.ts";
import type { Store } from "../store.ts";
import { PART_BYTES, type Parts, type Receipts, type StoredFile } from "../store.ts";
import { bare, digest, type S3Connection } from "./client.ts";
import { cutListing, nameOf, statusOf } from "./errors.ts";

const MOST_PARTS = 10_000;
const LARGEST_OBJECT = 5 * 2 ** 40;

/** The smallest whole number of MiB, from 8 up, that fits the file into S3's 10,000 parts. */
export function partSizeFor(size: number): number {
  if (size > LARGEST_OBJECT) {
    throw new VaultError("S3 takes no file larger than 5 TiB.");
  }
  return Math.max(PART_BYTES, Math.ceil(size / MOST_PARTS / 2 ** 20) * 2 ** 20);
}

async function listUploads(
  connection: S3Connection,
  prefix: string,
  chosen: (key: string) => boolean,
): Promise<{ key: string; UploadId: string | undefined }[]> {
  const uploads = [];
  for (let more = true, markers = {}; more;) {
    const page = await connection.request(prefix, (client, { Bucket, Key }) =>
      client.send(new ListMultipartUploadsCommand({ Bucket, Prefix: Key, ...markers })),
    );
    for (const { Key = "", UploadId } of page.Uploads ?? []) {
      uploads.push({ key: Key.slice(connection.prefix.length), UploadId });
    }
    more = page.IsTruncated === true;
    if (more && !page.NextKeyMarker) {
      throw cutListing(connection.location);
    }
    markers = { KeyMarker: page.NextKeyMarker, UploadIdMarker: page.NextUploadIdMarker };
  }
  return uploads.filter(({ key }) => chosen(key));
}

async function listParts(
  connection: S3Connection,
  key: string,
  UploadId: string | undefined,
): Promise<string[]> {
  const etags: string[] = [];
  for (let more = true, PartNumberMarker: string | undefined; more;) {
    const page = await connection.request(key, (client, where) =>
      client.send(new ListPartsCommand({ ...where, UploadId, PartNumberMarker })),
    );
    for (const { PartNumber = 0, ETag } of page.Parts ?? []) {
      etags[PartNumber - 1] = bare(ETag);
    }
    more = page.IsTruncated === true;
    if (more && (page.NextPartNumberMarker ?? PartNumberMarker) === PartNumberMarker) {
      throw cutListing(connection.location);
    }
    PartNumberMarker = page.NextPartNumberMarker;
  }
  return etags;
}

/**
 * Whether the object is made of parts with these MD5s. Its ETag can show that, and else its bytes
 * have to.
 */
async function consistsOf(
  store: Store,
  { key, etag }: StoredFile,
  sums: readonly string[],
  partSize: number,
): Promise<boolean> {
  if (etag === `${md5(Buffer.from(sums.join(""), "hex"))}-${sums.length}`) {
    return true;
  }
  for (const [index, sum] of sums.entries()) {
    const part = await store.get(key, { start: index * partSize, length: partSize });
    if (!part || md5(part) !== sum) {
      return false;
    }
  }
  return true;
}

export async function beginUpload(
  connection: S3Connection,
  store: Store,
  { key, size }: StoredFile,
  receipts: Receipts | undefined,
): Promise<Parts> {
  const partSize = partSizeFor(size);
  const sums: string[] = [];
  // A create whose reply was lost leaves an empty twin, so the upload with the most parts is the
  // one to go on with.
  let best: { UploadId: string | undefined; etags: string[] } | undefined;
  for (const { UploadId } of await listUploads(connection, key, (other) => other === key)) {
    const etags = await listParts(connection, key, UploadId);
    if (!best || etags.length > best.etags.length) {
      best = { UploadId, etags };
    }
  }
  const { UploadId } =
    best ??
    (await connection.request(key, (client, where) =>
      client.send(new CreateMultipartUploadCommand(where)),
    ));
  const etags = best?.etags ?? [];
  return {
    partSize,
    holds: async (index, bytes) => {
      const sum = etags[index] && md5(bytes);
      if (sum) {
        sums[index] = sum;
      }
      // Under SSE-KMS an ETag is no MD5, and only the receipt links the two.
      return Boolean(sum && (sum === etags[index] || receipts?.has(`${sum} ${etags[index]}`)));
    },
    write: async (index, bytes) => {
      const part = { ...digest(bytes), UploadId, PartNumber: index + 1 };
      const { ETag } = await connection.request(
        key,
        (client, where) => client.send(new UploadPartCommand({ ...where, ...part })),
        bytes.length,
      );
      etags[index] = bare(ETag);
      sums[index] = Buffer.from(part.ContentMD5, "base64").toString("hex");
      receipts?.add(`${sums[index]} ${etags[index]}`);
    },
    finish: async () => {
      const Parts = etags
        .slice(0, Math.ceil(size / partSize))
        .map((etag, index) => ({ PartNumber: index + 1, ETag: `"${etag}"` }));
      const completed = await connection.request(
        key,
        (client, where) =>
          client
            .send(
              new CompleteMultipartUploadCommand({
                ...where,
                UploadId,
                MultipartUpload: { Parts },
              }),
            )
            .catch((error: unknown) =>
              // That is the answer after an abort, and also to a retry after a lost reply.

              nameOf(error) === "NoSuchUpload" ? undefined : Promise.reject(error),
            ),
        size,
      );
      const stored = await store.stat(key);
      if (
        stored?.size !== size ||
        !(completed || (await consistsOf(store, stored, sums, partSize)))
      ) {
        throw new VaultError(
          `The upload of ${key} to ${connection.location} ${completed ? "has the wrong size" : "was aborted there"}. Try again.`,
        );
      }
      await abortUploads(connection, key, (other) => other === key);
    },
  };
}

export async function abortUploads(
  connection: S3Connection,
  prefix: string,
  chosen: (key: string) => boolean,
): Promise<void> {
  for (const { key, UploadId } of await listUploads(connection, prefix, chosen)) {
    await connection.request(key, (client, where) =>
      client
        .send(new AbortMultipartUploadCommand({ ...where, UploadId }))
        .catch((error: unknown) => (statusOf(error) === 404 ? undefined : Promise.reject(error))),
    );
  }
}
