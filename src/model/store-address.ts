/** Where a store was reached. A mirror has the identity of its original, and another address. */
export interface StoreAddress {
  /** A folder's path, or a bucket's address with its endpoint. */
  address: string;
  /** The PC that has the path. Empty for S3. */
  host: string;
  /**
   * A folder's path on the network, and its inode number, by which other PCs know it. Release
   * 0.2 recorded a time here, which a mirror can have too.
   */
  stamp: string;
}

export function inodeOf({ stamp }: StoreAddress): string {
  return stamp.slice(stamp.lastIndexOf(" ") + 1);
}

export function isSameAddress(a: StoreAddress, b: StoreAddress): boolean {
  const hasStamps = a.stamp.includes("/") && b.stamp.includes("/");
  // A PC that is renamed still has the same folder at the same path.
  const isSameHost = a.host === b.host || (hasStamps && inodeOf(a) === inodeOf(b));
  return (a.address === b.address && isSameHost) || (hasStamps && a.stamp === b.stamp);
}
