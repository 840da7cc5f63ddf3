// Bundles the TypeScript source into a folder that runs on its own: the command line, the library,
// the worker, the web page and the SQLite addon.
import { copyFileSync, mkdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const require = createRequire(import.meta.url);

// These are large and seldom needed. In files of their own, a command that does without them does
// not even parse them.
const APART = [
  "@aws-sdk/client-s3",
  "pg-promise",
  "jpegxr",
  "numcodecs/blosc",
  "picomatch",
  "upng-js",
  "ajv",
  "ajv-draft-04",
  "ajv/dist/2019.js",
  "ajv/dist/2020.js",
];

/** `platform` is Node's name for one, such as win32-x64. It defaults to this machine's. */
export function bundle(folder, platform) {
  const common = { absWorkingDir: root, outdir: folder, bundle: true, logLevel: "error" };
  const forNode = {
    ...common,
    platform: "node",
    format: "cjs",
    // jsonc-parser's other build finds its parts at run time, which a bundle cannot follow.
    mainFields: ["module", "main"],
    // The oldest Node that library.js allows.
    target: "node22",
    // The executable's loader and a worker that is started from text have only `require`.
    supported: { "dynamic-import": false },
    minifyWhitespace: true,
    minifySyntax: true,
    legalComments: "eof",
    define: {
      "import.meta.url": "bundleUrl",
      VERSION: JSON.stringify(JSON.parse(readFileSync(join(root, "package.json"), "utf8")).version),
    },
    banner: { js: 'var bundleUrl=require("node:url").pathToFileURL(__filename).href;' },
  };
  const { buildSync } = require("esbuild");
  mkdirSync(folder, { recursive: true });
  buildSync({
    ...forNode,
    entryPoints: {
      cli: "src/cli/main.ts",
      library: "src/index.ts",
      worker: "src/workers/thread.ts",
    },
    outExtension: { ".js": ".cjs" },
    loader: { ".sql": "text", ".wasm": "binary" },
    alias: {
      "framevault:build": "./bin/build-facts.js",
      cliui: "./bin/lazy/cliui.js",
      "string-width": "./bin/lazy/string-width.cjs",
    },
    external: [...APART, "framevault-layout"],
  });
  buildSync({
    ...forNode,
    entryPoints: APART.map((name) => ({
      // numcodecs is an ES module alone, which require cannot resolve.
      in: name.startsWith("numcodecs")
        ? fileURLToPath(import.meta.resolve(name))
        : require.resolve(name),
      out: `node_modules/${name.endsWith(".js") ? name.slice(0, -3) : `${name}/index`}`,
    })),
    external: ["pg-native"],
    // So that the default export of an ES module is still its default export when it is required.
    footer: {
      js: "if(module.exports.__esModule&&module.exports.default)module.exports=module.exports.default;",
    },
  });
  buildSync({
    ...forNode,
    stdin: {
      contents:
        'export { default as cliui } from "cliui"; export { default as stringWidth } from "string-width";',
      resolveDir: dirname(require.resolve("yargs")),
    },
    outdir: undefined,
    outfile: join(folder, "node_modules/framevault-layout/index.js"),
  });
  buildSync({
    ...common,
    entryPoints: ["main.ts", "style.css", "page.html"].map((name) => ({
      in: `src/viewer/${name}`,
      out: "viewer",
    })),
    format: "esm",
    target: "es2022",
    loader: { ".html": "copy" },
  });
  copyFileSync(sqliteAddon(platform), join(folder, "sqlite.node"));
}

function sqliteAddon(platform) {
  const folder = dirname(require.resolve("better-sqlite3/package.json"));
  const addon = platform
    ? join(folder, "prebuilds", `${platform}.node`)
    : require(join(folder, "lib/binding.js")).getPrebuildPath();
  if (!addon) {
    throw new Error(`better-sqlite3 has no addon for ${process.platform}-${process.arch}.`);
  }
  return addon;
}
