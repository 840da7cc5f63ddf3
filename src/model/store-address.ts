/** Where a store was reached. A mirror has the identity of its original, and another place. */
export interface StoreAddress {
  /** A folder's path, or a bucket's address with its endpoint. */
  address: string;
  /** The PC that has the path. Empty for S3. */
  host: string;
  /** When the identity file was last changed there, which copying does not preserve. */
  stamp: string;
}

export function isSameAddress(a: StoreAddress, b: StoreAddress): boolean {
  return a.address === b.address && (a.stamp === b.stamp || a.host === b.host);
}
