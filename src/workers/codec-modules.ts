// A worker cannot load a file that lies inside the single executable. It is given the codecs as
// text, and compiles one only when a source needs it.
import { compileFunction } from "node:vm";

const NAMES = ["jpegxr", "numcodecs/blosc"];

export type CodecModules = Map<string, Uint8Array>;

let texts: CodecModules | undefined;

export function readCodecModules(readAsset: (name: string) => Buffer): CodecModules {
  texts ??= new Map(NAMES.map((name) => [name, readAsset(`node_modules/${name}/index.js`)]));
  return texts;
}

/** A worker that is started from text has its `require` as a global. */
export function provideCodecModules(modules: CodecModules): void {
  const builtIn = globalThis.require;
  const loaded = new Map<string, { exports: unknown }>();
  const load = (name: string): unknown => {
    const text = modules.get(name);
    if (!text) {
      return builtIn(name);
    }
    if (!loaded.has(name)) {
      const module = { exports: {} };
      compileFunction(new TextDecoder().decode(text), ["module", "exports"])(
        module,
        module.exports,
      );
      loaded.set(name, module);
    }
    return loaded.get(name)?.exports;
  };
  globalThis.require = Object.assign(load, builtIn);
}
