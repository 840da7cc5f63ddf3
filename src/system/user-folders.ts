// Where each platform keeps a program's files.
import { homedir } from "node:os";
import { join, resolve } from "node:path";

function perUser(windows: string, mac: string, xdg: string, unix: string): string {
  const { env, platform } = process;
  if (platform === "win32") {
    return join(env[windows] || join(homedir(), "AppData", "Local"), "framevault");
  }
  return join(
    platform === "darwin" ? join(homedir(), "Library", mac) : env[xdg] || join(homedir(), unix),
    "framevault",
  );
}

/** Holds the journal, the cache, the user's settings and the embedded catalog and store. */
export function homeFolder(): string {
  return resolve(
    process.env.FRAMEVAULT_HOME ||
      perUser("LOCALAPPDATA", "Application Support", "XDG_DATA_HOME", ".local/share"),
  );
}

/** Holds only what can be made again. */
export function cacheFolder(): string {
  return perUser("LOCALAPPDATA", "Caches", "XDG_CACHE_HOME", ".cache");
}

export function machineFile(): string {
  const { env, platform } = process;
  const folder = platform === "win32" ? env.PROGRAMDATA || "C:\\ProgramData" : "/etc";
  return env.FRAMEVAULT_MACHINE_CONFIG || join(folder, "framevault", "config.json");
}
