import { S3Client } from "@aws-sdk/client-s3";
import { formatS3, type S3Defaults, type S3Location } from "../../model/store-location.ts";
import { md5 } from "../../system/checksum.ts";
import { explainS3, regionOf } from "./errors.ts";
import { Retrier } from "./retry.ts";

export const CONCURRENCY = 64;
// On a slow link a large body drains from the kernel's buffer for a long time, which looks like
// silence from here.
const SMALL_BODY = 256 * 1024;
export const SILENCE_MS = { small: 6000, large: 30_000 };

/** Node's agents take only whole URLs, and curl's users often leave the scheme off. */
function proxyEnvironment(): NodeJS.ProcessEnv {
  const read = (name: string): string | undefined =>
    process.env[name.toLowerCase()] || process.env[name] || undefined;
  const url = (name: string): string | undefined => read(name)?.replace(/^(?!\w+:\/\/)/, "http://");
  return {
    HTTP_PROXY: url("HTTP_PROXY"),
    HTTPS_PROXY: url("HTTPS_PROXY"),
    NO_PROXY: read("NO_PROXY"),
  };
}

function connect({ endpoint, region, profile }: S3Defaults, socketTimeout: number): S3Client {
  const agent = { keepAlive: true, maxSockets: 2 * CONCURRENCY, proxyEnv: proxyEnvironment() };
  const client: S3Client = new S3Client({
    endpoint,
    profile,
    region: region ?? (endpoint ? "us-east-1" : undefined),
    forcePathStyle: endpoint !== undefined,

    maxAttempts: 1,
    // Content-MD5 is the one digest that every server checks.
    requestChecksumCalculation: "WHEN_REQUIRED",
    responseChecksumValidation: "WHEN_REQUIRED",
    expectContinueHeader: false,
    requestHandler: { connectionTimeout: 5000, socketTimeout, httpAgent: agent, httpsAgent: agent },
  });
  return client;
}

interface Clients {
  region: string | undefined;
  small: S3Client;
  large: S3Client;
}

function clientsFor(route: S3Defaults): Clients {
  return {
    region: route.region,
    small: connect(route, SILENCE_MS.small),
    large: connect(route, SILENCE_MS.large),
  };
}

/** Fills in what the AWS config file says, so that an endpoint from there gets path style too. */
async function withProfile(route: S3Defaults): Promise<S3Defaults> {
  const { config } = new S3Client({ profile: route.profile });
  const endpoint = route.endpoint ?? (await config.serviceConfiguredEndpoint?.());
  return {
    ...route,
    endpoint,
    region: route.region ?? (await config.region().catch(() => "us-east-1")),
  };
}

export function digest(bytes: Buffer): { Body: Buffer; ContentMD5: string } {
  return { Body: bytes, ContentMD5: Buffer.from(md5(bytes), "hex").toString("base64") };
}

export function bare(etag: string | undefined): string {
  return etag?.replaceAll('"', "") ?? "";
}

/** Sends requests to one bucket, with timeouts and retries, and explains their failures. */
export class S3Connection {
  readonly location: string;
  readonly prefix: string;
  readonly #bucket: string;
  readonly #retrier: Retrier;
  /** The endpoint, region and profile, once the AWS config file has been read. */
  readonly route: Promise<S3Defaults>;
  #clients: Promise<Clients>;

  constructor(s3: S3Location, defaults: S3Defaults, signal: AbortSignal) {
    this.location = formatS3(s3);
    this.#bucket = s3.bucket;
    this.prefix = s3.prefix;
    this.#retrier = new Retrier(CONCURRENCY, signal);
    this.route = withProfile({ ...defaults, ...s3 });
    this.#clients = this.route.then(clientsFor);
  }

  request<T>(
    key: string,
    send: (client: S3Client, where: { Bucket: string; Key: string }) => Promise<T>,
    bodySize = 0,
  ): Promise<T> {
    const attempt = async (mayRedirect: boolean): Promise<T> => {
      const clients = await this.#clients;
      try {
        return await send(bodySize > SMALL_BODY ? clients.large : clients.small, {
          Bucket: this.#bucket,
          Key: this.prefix + key,
        });
      } catch (error) {
        const region = regionOf(error);
        if (!mayRedirect || !region || region === clients.region) {
          throw error;
        }
        // The SDK would follow the redirect anew for each request, and send every body twice.
        this.#clients = this.route.then((route) => clientsFor({ ...route, region }));
        return attempt(false);
      }
    };
    return this.#retrier.run(() =>
      attempt(true).catch((error: unknown) => Promise.reject(explainS3(error, this.location, key))),
    );
  }
}
