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

/** A path and an inode number do not name a PC, since the root of every disk has the same number. */
export function isSameAddress(a: StoreAddress, b: StoreAddress): boolean {
  return (
    (a.address === b.address && a.host === b.host) || (a.stamp === b.stamp && a.stamp.includes("/"))
  );
}
