// Runs the bundled command line inside the test's own process, which saves starting Node and the
// worker threads, and compiling the program.
import { EventEmitter } from "node:events";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { Writable } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { compileFunction } from "node:vm";
import workerThreads from "node:worker_threads";
import { currentBundle } from "../../bin/current-bundle.js";

const idleWorkers = [];

/** A `Worker` whose thread serves the next command too, unless it has failed or is ended at work. */
class ReusableWorker extends EventEmitter {
  #worker;
  #unanswered = 0;

  constructor(source, options) {
    super();
    this.#worker = idleWorkers.pop() ?? new workerThreads.Worker(source, options);
    this.#worker.on("message", (reply) => {
      this.#unanswered--;
      this.emit("message", reply);
    });
    this.#worker.on("error", (error) => this.emit("error", error));
  }

  postMessage(request, transfers) {
    this.#unanswered++;
    this.#worker?.postMessage(request, transfers);
  }

  ref() {
    this.#worker?.ref();
  }

  unref() {
    this.#worker?.unref();
  }

  async terminate() {
    const worker = this.#worker;
    this.#worker = undefined;
    if (this.#unanswered > 0) {
      await worker.terminate();
      return;
    }
    worker.removeAllListeners("message").removeAllListeners("error").unref();
    idleWorkers.push(worker);
  }
}

/** What the program sees as `process`. Signals, uncaught errors and the channel to run.ts belong to the test. */
const ownProcess = Object.create(process);
override({ on: () => {}, channel: undefined, send: undefined, execve: undefined });

function override(members) {
  Object.defineProperties(ownProcess, Object.getOwnPropertyDescriptors(members));
}

/** Loading the bundle runs the first command. Gives the function that runs a further one. */
function loadProgram() {
  const folder = currentBundle();
  const filename = join(folder, "cli.cjs");
  const load = createRequire(filename);
  const require = (name) =>
    name === "node:worker_threads" ? { ...workerThreads, Worker: ReusableWorker } : load(name);
  const evaluate = compileFunction(
    readFileSync(filename, "utf8"),
    ["require", "module", "__filename", "__dirname", "process"],
    { filename },
  );
  const module = {};
  evaluate(require, module, filename, folder, ownProcess);
  return module.exports.main;
}

let main = null;

function runProgram(words) {
  const output = { stdout: "", stderr: "" };
  const capture = (name) =>
    new Writable({
      write(chunk, _encoding, done) {
        output[name] += chunk;
        done();
      },
    });
  return new Promise((resolve) => {
    override({
      argv: [process.execPath, "framevault", ...words],
      stdout: capture("stdout"),
      stderr: capture("stderr"),
      exit: (code) => resolve({ ...output, code, signal: null }),
    });
    if (main) {
      void main();
    } else {
      main = loadProgram();
    }
  });
}

/** Changes the real environment, which the AWS SDK and child processes read too. */
function setEnvironment(env) {
  for (const name of new Set([...Object.keys(process.env), ...Object.keys(env)])) {
    if (env[name] === undefined) {
      delete process.env[name];
    } else if (process.env[name] !== env[name]) {
      process.env[name] = env[name];
    }
  }
}

async function runInProcess(words, { env, cwd }) {
  const before = { env: { ...process.env }, cwd: process.cwd() };
  try {
    setEnvironment(env);
    process.chdir(cwd);
    return await runProgram(words);
  } finally {
    process.chdir(before.cwd);
    setEnvironment(before.env);
  }
}

let underWay = 0;

/**
 * Runs a command in this process if no other is under way, and else through `spawn`. A process has
 * only one environment and working folder, and commands that are started together have to race.
 */
export async function runInProcessOr(spawn, words, options) {
  underWay++;
  try {
    await nextTurn();
    return await (underWay === 1 ? runInProcess(words, options) : spawn());
  } finally {
    underWay--;
  }
}
