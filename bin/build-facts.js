// Stands in for "framevault:build" inside a bundle, where bundle.js defines VERSION.
export const version = VERSION;
export const assetFolder = __dirname;

export { limitedEnvironment } from "./address-space.js";
