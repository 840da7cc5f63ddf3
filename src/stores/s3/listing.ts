import {
  ListObjectsCommand,
  ListObjectsV2Command,
  type ListObjectsV2CommandOutput,
} from "@aws-sdk/client-s3";
import type { S3Connection } from "./client.ts";
import { cutListing } from "./errors.ts";

type Page = Pick<
  ListObjectsV2CommandOutput,
  "Contents" | "CommonPrefixes" | "IsTruncated" | "NextContinuationToken"
>;

function lastName({ Contents = [], CommonPrefixes = [] }: Page): string | undefined {
  return [Contents.at(-1)?.Key, CommonPrefixes.at(-1)?.Prefix].filter(Boolean).sort().at(-1);
}

/** Every page of a listing. It throws rather than end before the server says that it has. */
export async function* listPages(
  connection: S3Connection,
  folder: string,
  Delimiter?: string,
): AsyncGenerator<Page> {
  let ContinuationToken: string | undefined;
  let Marker: string | undefined;
  const cursors = new Set<string | undefined>([undefined]);
  for (;;) {
    const page = await connection.request(`${folder}/`, async (client, { Bucket, Key }) => {
      const query = { Bucket, Prefix: Key, Delimiter };
      const answer: Page = await (Marker
        ? client.send(new ListObjectsCommand({ ...query, Marker }))
        : client.send(new ListObjectsV2Command({ ...query, ContinuationToken })));
      // An empty or garbled answer parses as an empty listing.
      if (answer.IsTruncated === undefined) {
        throw new Error("a listing was garbled");
      }
      return answer;
    });
    yield page;
    ContinuationToken = page.NextContinuationToken || undefined;
    if (!page.IsTruncated && !ContinuationToken) {
      return;
    }
    // A server that knows only the first version of the call gives no token, and goes on from a
    // name.
    Marker = ContinuationToken ? undefined : lastName(page);
    if (cursors.has(ContinuationToken ?? Marker)) {
      throw cutListing(connection.location);
    }
    cursors.add(ContinuationToken ?? Marker);
  }
}
