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

// Neither package has types that the checker finds.
declare module "jpegxr" {
  export interface JpegXrCodec {
    decode(bytes: Uint8Array): { bytes: Uint8Array; pixelInfo: { bgr: boolean } };
  }
  export default function load(): Promise<JpegXrCodec>;
}

declare module "numcodecs/blosc" {
  const Blosc: {
    fromConfig(config: { id: "blosc" }): { decode(bytes: Uint8Array): Promise<Uint8Array> };
  };
  export default Blosc;
}
