// Compiles the image kernel. With --check, fails if the committed kernel.wasm is not what its source
// compiles to.
import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import asc from "assemblyscript/asc";

const folder = fileURLToPath(new URL("../src/formats/kernel/", import.meta.url));
const flags =
  "--outFile kernel.wasm -O3 --noAssert --runtime stub --importMemory --zeroFilledMemory --noExportMemory --enable simd --use abort=".split(
    " ",
  );
let compiled;
const { error } = await asc.main(["assembly/index.ts", "--baseDir", folder, ...flags], {
  stderr: process.stderr,
  writeFile: (_name, bytes) => {
    compiled = Buffer.from(bytes);
  },
});
if (error) {
  throw error;
}

const committed = `${folder}kernel.wasm`;
if (!process.argv.includes("--check")) {
  writeFileSync(committed, compiled);
} else if (!compiled.equals(readFileSync(committed))) {
  console.error(
    "kernel.wasm does not match its source. Run `npm run build:kernel` and commit the result.",
  );
  process.exit(1);
}
