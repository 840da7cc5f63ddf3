import { InputError } from "./errors.ts";

export interface S3Location {
  bucket: string;
  /** Empty, or ending in a slash. */
  prefix: string;
  endpoint?: string;
  region?: string;
  profile?: string;
}

/** How to reach S3 where the location does not say: what the environment said when a job began. */
export type S3Defaults = Pick<S3Location, "endpoint" | "region" | "profile">;

const OPTIONS = ["endpoint", "region", "profile"] as const;

export function isS3(location: string): boolean {
  return /^s3:\/\//i.test(location);
}

/** Reads `s3://BUCKET/PREFIX?endpoint=…&region=…&profile=…`. */
export function parseS3(location: string): S3Location {
  if (/\/\/[^/]*@/.test(location) || /\/\/[^/]*:.*@/.test(location)) {
    throw new InputError(
      "A store's address must not hold keys. Put them in the environment or in an AWS profile.",
    );
  }
  const [, bucket = "", path = "", query] =
    /^s3:\/\/([^/?]*)([^?]*)(?:\?(.*))?$/is.exec(location) ?? [];
  const parts = path.split("/").filter(Boolean);
  if (!/^[\w][\w.-]{1,254}$/.test(bucket) || parts.some((part) => part === "." || part === "..")) {
    throw new InputError(
      `${location.split("?")[0]} is not of the form s3://BUCKET or s3://BUCKET/PREFIX.`,
    );
  }
  const parsed: S3Location = { bucket, prefix: parts.map((part) => `${part}/`).join("") };
  for (const [name, value] of new URLSearchParams(query)) {
    const option = OPTIONS.find((known) => known === name);
    if (!option) {
      throw new InputError(`An S3 store takes the options ${OPTIONS.join(", ")}, and not ${name}.`);
    }
    parsed[option] = value;
  }
  return parsed;
}

/** One spelling per location. */
export function formatS3(
  s3: S3Location,
  options: readonly (typeof OPTIONS)[number][] = OPTIONS,
): string {
  const query = options.flatMap((name) =>
    s3[name] ? `${name}=${s3[name].replace(/[%&+]/g, encodeURIComponent)}` : [],
  );
  return (
    `s3://${s3.bucket}/${s3.prefix}`.slice(0, -1) + (query.length > 0 ? `?${query.join("&")}` : "")
  );
}

/** A region or a profile is a way in, and an endpoint is part of which store it is. */
export function s3Id(s3: S3Location): string {
  return formatS3(s3, ["endpoint"]);
}

export function s3FromEnvironment(env: NodeJS.ProcessEnv): S3Defaults {
  return {
    endpoint: (env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL || undefined)?.replace(
      /\/\/.*@/,
      "//",
    ),
    region: env.AWS_REGION || env.AWS_DEFAULT_REGION || undefined,
    profile: env.AWS_PROFILE || undefined,
  };
}
