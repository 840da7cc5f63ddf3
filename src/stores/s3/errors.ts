import { causeOf, codeOf, messageOf, UnreachableError, VaultError } from "../../model/errors.ts";
import { ArchivedError } from "../store.ts";

// Servers other than AWS send no useful message, so errors are told apart by name.
const FINAL: Readonly<Record<string, string>> = {
  NoSuchBucket: "the bucket does not exist",
  InvalidBucketName: "the bucket's name is not valid",
  InvalidAccessKeyId: "the access key is unknown",
  SignatureDoesNotMatch: "the secret key is wrong",
  ExpiredToken: "the credentials have expired",
  InvalidToken: "the session token is not valid",
  AccessDenied: "access is denied; check the credentials and the bucket's policy",
  RequestTimeTooSkewed: "this PC's clock is wrong",
  QuotaExceeded: "the bucket's quota is full",
  InsufficientCapacity: "the server's disk is full",
  XMinioStorageFull: "the server's disk is full",
  CredentialsProviderError:
    "no credentials were found; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE",
};

// A limit on the rate, a body that was damaged on the way, or a race that the next try settles.

const PASSING =
  /Throttl|TooManyRequests|LimitExceeded|SlowDown|^(BadDigest|InvalidDigest|XAmzContentSHA256Mismatch|IncompleteBody|RequestTimeout|ConditionalRequestConflict|ConcurrentModification|OperationAborted|MalformedXML|InvalidPart|NoSuchUpload)$/;

export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } } | undefined)?.$metadata
    ?.httpStatusCode;
}

export function nameOf(error: unknown): string {
  return error instanceof Error ? error.name : "";
}

/** The region in which the server says that the bucket lies. */
export function regionOf(error: unknown): string | undefined {
  const { $response } = (error ?? {}) as { $response?: { headers?: Record<string, string> } };
  return $response?.headers?.["x-amz-bucket-region"];
}

export function cutListing(location: string): VaultError {
  return new VaultError(
    `Cannot use the store ${location}: it cuts a listing short and does not say how to go on.`,
  );
}

/** Sorts a failed request into what another try may cure, and what it cannot. */
export function explainS3(error: unknown, location: string, key: string): unknown {
  const name = nameOf(error);
  const status = statusOf(error);
  if (error instanceof VaultError || name === "AbortError") {
    return error;
  }
  if (name === "InvalidObjectState") {
    return new ArchivedError(
      `${key} in ${location} is archived in cold storage. Restore it there to read it.`,
      { cause: error },
    );
  }
  let final = FINAL[name];
  if (/^(Credentials|Token)ProviderError$/.test(name) && /\bsso\b/i.test(messageOf(error))) {
    final =
      "the single sign-on has expired or was never begun; run `aws sso login` for that profile";
  } else if (
    status === 407 ||
    (codeOf(error) === "ERR_PROXY_TUNNEL" && /\b40[37]\b/.test(messageOf(error)))
  ) {
    final = "the proxy refuses the request; check HTTPS_PROXY, HTTP_PROXY and NO_PROXY";
  } else if (/CERT|SELF_SIGNED|UNABLE_TO_VERIFY/.test(codeOf(error))) {
    final = `its TLS certificate is not trusted (${messageOf(error)}); name your CA's file in NODE_EXTRA_CA_CERTS`;
  } else if (codeOf(error) === "ERR_INVALID_URL" || codeOf(error) === "EPROTO") {
    final = "the endpoint's URL is wrong";
  } else if (status === 403 && !PASSING.test(name)) {
    final ??= FINAL.AccessDenied;
  } else if (status === 507) {
    final ??= FINAL.InsufficientCapacity;
  } else if (
    status &&
    status >= 300 &&
    status < 500 &&
    ![408, 409, 429].includes(status) &&
    !PASSING.test(name)
  ) {
    final ??= `the server answered ${status} ${name}${key && ` for ${key}`}`;
  }
  if (final) {
    return new VaultError(`Cannot use the store ${location}: ${final}.`, { cause: error });
  }
  let why = causeOf(error).split("\n")[0];
  if (status && status >= 300) {
    why = `the server answered ${status} ${name}`;
  } else if (name === "TimeoutError" && !codeOf(error)) {
    why = "it does not answer";
  }
  return new UnreachableError(`The store ${location} is out of reach: ${why}.`, { cause: error });
}
