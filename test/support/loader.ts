// Lets tests import the source directly, by supplying what bin/bundle.js supplies to a bundle.
import { readFileSync } from "node:fs";
import { enableCompileCache, registerHooks } from "node:module";
import { currentBundle } from "../../bin/current-bundle.js";

// The cache also keeps each file with its types stripped.
enableCompileCache(currentBundle());

const facts = `import { readFileSync } from "node:fs";
export const addressSpaceLimit = () => Infinity, limitedEnvironment = () => {}, version = "test", assetFolder = ${JSON.stringify(currentBundle())};
export const readAsset = (name) => readFileSync(assetFolder + "/" + name);`;
const asModule = (source) => ({ format: "module", source, shortCircuit: true });

registerHooks({
  resolve: (name, context, next) =>
    name === "framevault:build" ? { url: name, shortCircuit: true } : next(name, context),
  load(url, context, next) {
    if (url === "framevault:build") {
      return asModule(facts);
    }
    if (url.endsWith(".sql")) {
      return asModule(`export default ${JSON.stringify(readFileSync(new URL(url), "utf8"))}`);
    }
    if (url.endsWith(".wasm")) {
      return asModule(`export default Uint8Array.of(${readFileSync(new URL(url)).join()})`);
    }
    return next(url, context);
  },
});
