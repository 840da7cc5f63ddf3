// uvu's `test`, with clean-up after each test and with skips that are named. Under CI a skip is a
// failure.
import { suite } from "uvu";

const tests = suite();
const cleanUps = [];

/** Runs after the current test, last in first out. */
export function defer(cleanUp) {
  cleanUps.push(cleanUp);
}

/** Cleans up after `body` at once, for a test that sets up many labs. */
export async function scoped(body) {
  const earlier = cleanUps.length;
  try {
    return await body();
  } finally {
    for (const cleanUp of cleanUps.splice(earlier).reverse()) {
      await cleanUp();
    }
  }
}

/**
 * `lacking` says what this machine lacks for the test, if anything. TEST_ONLY picks tests by a part
 * of their name.
 */
export function test(name, body, lacking) {
  if (!name.includes(process.env.TEST_ONLY ?? "")) {
    return;
  }
  if (lacking && !process.env.CI) {
    return console.log(`SKIP ${name} (needs ${lacking})`);
  }
  tests(name, async () => {
    if (lacking) {
      throw new Error(`CI has to provide ${lacking}.`);
    }
    try {
      await scoped(body);
    } catch (error) {
      // uvu prints only the message, and takes anything with `details` for one of its own
      // assertions.
      throw Object.assign(
        new Error(
          `${error.message}\n${error.stack?.match(/.*(\.test|\.wine|story)\.ts.*/g)?.join("\n") ?? ""}`,
        ),
        {
          stack: "",
        },
      );
    }
  });
}

// By then the file has named all its tests.
process.once("beforeExit", () => tests.run());
