// The single executable's entry. Node's own `require` finds only built-in modules there, so this one
// also loads those that are packed as assets.
const { isBuiltin } = require("node:module");
const { getAsset } = require("node:sea");
const { compileFunction } = require("node:vm");

const loaded = new Map();

function load(asset) {
  if (!loaded.has(asset)) {
    const module = { exports: {} };
    const parameters = ["module", "exports", "require", "__filename", "__dirname"];
    const evaluate = compileFunction(getAsset(asset, "utf8"), parameters, { filename: asset });
    evaluate(module, module.exports, requirePacked, __filename, __dirname);
    loaded.set(asset, module.exports);
  }
  return loaded.get(asset);
}

function requirePacked(name) {
  return isBuiltin(name)
    ? require(name)
    : load(`node_modules/${name.endsWith(".js") ? name : `${name}/index.js`}`);
}

load("cli.cjs");
