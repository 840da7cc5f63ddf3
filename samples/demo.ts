// Uploads the samples into demo-output/, finds them, gets one back and checks everything.
import { spawnSync } from "node:child_process";
import { join } from "node:path";

const root = join(import.meta.dirname, "..");
// The demo keeps to its own folder, whatever this PC's settings say.
const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("FRAMEVAULT_"));
const home = join(root, "demo-output", "home");
const env = {
  ...Object.fromEntries(inherited),
  FRAMEVAULT_HOME: home,
  FRAMEVAULT_MACHINE_CONFIG: join(home, "none"),
};
const ID = "DEMO-2025-03-14-09-30-00-0001";

for (const line of [
  "upload --csv samples/files.csv --config samples/config.json",
  "query --long",
  `show ${ID}`,
  `download --id ${ID} --dest demo-output -c DAPI GFP -z 1`,
  "verify --deep",
]) {
  console.log(`\n$ framevault ${line}`);
  const { status } = spawnSync(process.execPath, ["bin/framevault.js", ...line.split(" ")], {
    cwd: root,
    env,
    stdio: "inherit",
  });
  if (status !== 0) {
    process.exit(status ?? 1);
  }
}
