// Loaded into the real program with --require. It kills the process at a chosen file operation, so
// that the product needs no hooks for tests. KILL_AT is "before N" or "after N", or either with a
// pattern for the path in place of N.
const fs = require("node:fs");

const [, when, target] = /^(\w+) (.*)$/.exec(process.env.KILL_AT);
let operations = 0;

function due(args) {
  operations++;
  return /^\d+$/.test(target)
    ? operations === Number(target)
    : args.some((arg) => typeof arg === "string" && new RegExp(target).test(arg));
}

const die = () => process.kill(process.pid, "SIGKILL");

for (const name of ["rename", "link", "unlink", "rm", "mkdir", "rmdir"]) {
  const original = fs.promises[name];
  fs.promises[name] = (...args) => {
    if (!due(args)) {
      return original(...args);
    }
    if (when === "before") {
      die();
    }
    return original(...args).finally(die);
  };
}
for (const name of ["write", "fsync", "rename"]) {
  const original = fs[name];
  const watched = (...args) => {
    if (!due(name === "rename" ? args : [])) {
      return original(...args);
    }
    if (when === "before") {
      die();
    }
    return original(...args.slice(0, -1), die);
  };
  // promisify finds the names of a callback's results on the function itself.
  fs[name] = Object.defineProperties(watched, Object.getOwnPropertyDescriptors(original));
}
