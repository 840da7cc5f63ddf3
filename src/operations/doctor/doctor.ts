// Checking that this PC can do its work, with a fix for whatever it cannot.

import { randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { statfs } from "node:fs/promises";
import type { Flaw } from "../../archive/assess/rule.ts";
import { assessArchive } from "../../archive/assess/rule.ts";
import type { StoreRegistry } from "../../archive/store-registry.ts";
import type { Vault } from "../../archive/vault.ts";
import { CATALOG_FORMAT, type Catalog, holdsAnyText } from "../../catalog/catalog.ts";
import type { CatalogRegistry } from "../../catalog/registry.ts";
import { status } from "../../jobs/status.ts";
import { OUR_FOLDER } from "../../model/dataset.ts";
import {
  codeOf,
  DamageError,
  type ErrorKind,
  kindOf,
  messageOf,
  VaultError,
} from "../../model/errors.ts";
import { isS3 } from "../../model/store-location.ts";
import { byteSize, count, someOf } from "../../text/words.ts";

export interface Finding {
  subject: string;
  status: "ok" | "warning" | "failed";
  detail: string;
  fix?: string;
  kind?: ErrorKind;
}

const LITTLE_SPACE = { store: 10 * 2 ** 30, home: 2 ** 30 };

const UNCOUNTED: readonly [Flaw, cause: string, fix: string][] = [
  ["no_originals", "lacks the original files", "Run `framevault replicate` to its store."],
  ["no_manifest", "has no manifest", "Run `framevault verify --repair`."],
  [
    "shared",
    "is the same store or files as another",
    "`framevault verify` names the two. Retire one, and replicate to a store of its own.",
  ],
];

function ok(subject: string, detail: string): Finding {
  return { subject, status: "ok", detail };
}

function warning(subject: string, detail: string, fix: string): Finding {
  return { subject, status: "warning", detail, fix };
}

export function failed(subject: string, error: unknown, fix: string): Finding {
  return { subject, status: "failed", detail: messageOf(error), fix, kind: kindOf(error) };
}

async function space(subject: string, folder: string, little: number): Promise<Finding> {
  const { bavail, bsize } = await statfs(folder);
  const detail = `${byteSize(bavail * bsize)} free`;
  return bavail * bsize < little
    ? warning(subject, `only ${detail}`, `Free some space on the disk of ${folder}.`)
    : ok(subject, detail);
}

async function* checkServer(catalogs: CatalogRegistry, catalog: Catalog): AsyncGenerator<Finding> {
  const { version, encrypted, encoding } = await catalog.server();
  yield ok("catalog", `${catalog.label}, ${version}`);
  const address = catalogs.postgresAddress();
  if (address) {
    const strict =
      'Set "sslmode" to "verify-full" and "sslrootcert" to your CA\'s file, in the login file or the URL.';
    if (/^(localhost$|127\.|::1$|\/)/.test(address.host) && !encrypted) {
      yield ok("catalog TLS", "not needed, as the server is on this PC");
    } else if (!encrypted) {
      yield warning(
        "catalog TLS",
        "the connection is not encrypted",
        `Turn on ssl on the server. ${strict}`,
      );
    } else if (address.sslmode.startsWith("verify")) {
      yield ok("catalog TLS", "encrypted, and the server's certificate is checked");
    } else {
      yield warning(
        "catalog TLS",
        "encrypted, but the server's certificate is not checked",
        strict,
      );
    }
  }

  if (!holdsAnyText(catalog)) {
    yield warning(
      "catalog encoding",
      `${encoding} lacks many characters, and uploads that hold one are refused`,
      "Move the catalog to a UTF8 database, with pg_dump or `framevault catalog copy`.",
    );
  }
  const { can_upload, can_record } = await catalog.rights();
  const grant = "To do more, use a role with the rights that docs/operations.md lists.";
  if (can_upload && can_record) {
    yield ok("catalog rights", "may upload and record checks");
  } else {
    yield warning(
      "catalog rights",
      can_record ? "may record checks, but not upload" : "may only read",
      grant,
    );
  }
  const { tables, indexes } = await catalog.lacking();
  const migrate = "Have the database's owner run `framevault catalog migrate`.";
  if (!catalog.hasDatasets) {
    yield ok("catalog format", "empty; the first upload makes its tables");
  } else if (catalog.format < CATALOG_FORMAT) {
    yield warning(
      "catalog format",
      "it lacks framevault's tables, or this role may not read them",
      migrate,
    );
  } else if (tables.length > 0 || (can_record && !catalog.canWrite("addresses"))) {
    yield warning(
      "catalog format",
      "it lacks framevault's newest tables, or this role may not write them",
      migrate,
    );
  } else if (indexes.length > 0) {
    yield warning("catalog format", "it lacks framevault's indexes", migrate);
  } else {
    yield ok("catalog format", `${catalog.format}, the newest`);
  }
  yield* checkCopies(catalog);
}

async function* checkCopies(catalog: Catalog): AsyncGenerator<Finding> {
  const { flaws } = await assessArchive(catalog, await catalog.now());
  const having = (flaw: Flaw): string[] =>
    [...flaws].flatMap(([{ id }, own]) => (own.includes(flaw) ? id : [])).sort();
  const damaged = having("damaged");
  if (damaged.length > 0) {
    const error = new DamageError(`the last check found damage in ${someOf(damaged, 4)}`);
    yield failed("copies", error, "Run `framevault verify --repair`.");
  }
  for (const [flaw, cause, fix] of UNCOUNTED) {
    const ids = having(flaw);
    if (ids.length > 0) {
      yield warning("copies", `a copy of ${someOf(ids, 4)} does not count, as it ${cause}`, fix);
    }
  }
}

async function* checkCatalog(catalogs: CatalogRegistry): AsyncGenerator<Finding> {
  try {
    yield* checkServer(catalogs, await catalogs.open());
  } catch (error) {
    const fix =
      kindOf(error) === "unreachable"
        ? "Check the network or VPN, the host and port, and that the server runs."
        : "Correct the login file or the catalog setting; `framevault config list` shows which is used.";
    yield failed("catalog", error, fix);
  }
}

async function* checkStore(
  stores: StoreRegistry,
  name: string | undefined,
): AsyncGenerator<Finding> {
  const subject = name === undefined ? "store" : `store ${name}`;
  let fix =
    "Mount the share or create the folder, or choose another store with `framevault config set store`.";
  try {
    const location = stores.locationOf(name);
    if (isS3(location)) {
      fix =
        "Check the bucket's name, AWS_ENDPOINT_URL, and the keys in the environment or the AWS profile.";
    }
    const store = await stores.open(location, { write: true });
    yield ok(subject, `${location} is within reach`);
    fix = isS3(location)
      ? "Give these keys the policy in docs/operations.md."
      : `Give this user the right to write to ${location}.`;
    const key = `${OUR_FOLDER}/doctor-${randomUUID()}`;
    const bytes = Buffer.from(randomUUID());
    await store.put(key, bytes, { replace: false });
    const echoed = await store.get(key);

    const removed = await store.remove(key).then(
      () => true,
      () => false,
    );
    if (!echoed?.equals(bytes)) {
      throw new VaultError("A test file did not read back as it was written.");
    }
    yield removed
      ? ok(`${subject} write`, "a test file was written, read and removed")
      : warning(
          `${subject} write`,
          `the test file ${key} could not be removed`,
          "`cancel` needs the right to delete. Uploads do not.",
        );
    if (!(await store.hasExclusiveWrites())) {
      yield warning(
        `${subject} claims`,
        "the server refuses or ignores If-None-Match, so claims take a slower way that relies on its listings",
        "Upgrade the server, or every PC: framevault 0.1 cannot claim an ID safely there.",
      );
    }
    if (!isS3(location)) {
      yield await space(`${subject} space`, location, LITTLE_SPACE.store);
    }
  } catch (error) {
    yield failed(
      subject,
      error,
      error instanceof Error && ["EACCES", "EPERM", "EROFS"].includes(codeOf(error.cause))
        ? "Give this user the right to write there."
        : fix,
    );
  }
}

async function* checkJournal(vault: Vault): AsyncGenerator<Finding> {
  try {
    vault.journal.checkIntegrity();
    const jobs = status(vault).filter(({ running }) => !running);
    yield jobs.length === 0
      ? ok("journal", `${vault.home}, nothing waits`)
      : warning(
          "journal",
          `${count(jobs.length, "upload")} unfinished`,
          "Run `framevault resume`.",
        );
    if (existsSync(vault.home)) {
      yield await space("journal space", vault.home, LITTLE_SPACE.home);
    }
  } catch (error) {
    yield failed(
      "journal",
      error,
      "Point FRAMEVAULT_HOME at a folder on a local disk that this user can write to, then run the uploads again.",
    );
  }
}

export async function* doctor(vault: Vault): AsyncGenerator<Finding> {
  yield* checkCatalog(vault.catalogs);
  const { store, stores = {} } = vault.stores.settings;
  for (const name of [
    undefined,
    ...Object.keys(stores).filter((named) => stores[named] !== store),
  ]) {
    yield* checkStore(vault.stores, name);
  }
  yield* checkJournal(vault);
}
