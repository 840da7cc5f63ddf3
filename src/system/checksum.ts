import { createHash } from "node:crypto";

export function sha256(data: Uint8Array | string): string {
  return createHash("sha256").update(data).digest("hex");
}

/** Only for comparing with S3's ETags and for its Content-MD5 header. */
export function md5(data: Uint8Array): string {
  return createHash("md5").update(data).digest("hex");
}
