// Modules that bin/bundle.js supplies.

declare module "*.sql" {
  const text: string;
  export default text;
}

declare module "*.wasm" {
  const bytes: Uint8Array<ArrayBuffer>;
  export default bytes;
}

declare module "framevault:build" {
  export function limitedEnvironment(): NodeJS.ProcessEnv | undefined;
  export const version: string;
  /** The folder that holds the worker's bundle and the SQLite addon. */
  export const assetFolder: string;
}
