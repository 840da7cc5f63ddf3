// Stands in for "framevault:build" inside a bundle, where bundle.js defines VERSION.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { getRawAsset, isSea } from "node:sea";

export const version = VERSION;
export const assetFolder = __dirname;

export function readAsset(name) {
  return isSea() ? Buffer.from(getRawAsset(name)) : readFileSync(join(assetFolder, name));
}

export { addressSpaceLimit, limitedEnvironment } from "./address-space.js";
