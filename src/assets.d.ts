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
  export function addressSpaceLimit(): number;
  export function limitedEnvironment(): NodeJS.ProcessEnv | undefined;
  export const version: string;
  /** The bundle's folder. The single executable has none. */
  export const assetFolder: string;
  /** A file of the bundle, which must not be changed: the executable gives its own memory. */
  export function readAsset(name: string): Buffer;
}

// These packages have no types that the checker finds.
declare module "upng-js" {
  const UPNG: {
    encode(
      frames: ArrayBuffer[],
      width: number,
      height: number,
      colours: 0,
      delaysMs: number[],
      noPalette: boolean,
    ): ArrayBuffer;
    decode(file: ArrayBuffer): {
      width: number;
      height: number;
      depth: number;
      ctype: number;
      data: Uint8Array;
    };
  };
  export default UPNG;
}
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
