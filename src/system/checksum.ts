import { hash } from "node:crypto";

export function sha256(data: Uint8Array | string): string {
  return hash("sha256", data);
}

/** Only for comparing with S3's ETags and for its Content-MD5 header. */
export function md5(data: Uint8Array): string {
  return hash("md5", data);
}
