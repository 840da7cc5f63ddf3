// Runs the bundle in the folder that the first argument names. The launcher would put a second process
// between a test and the program whenever another test has a FUSE mount.
const [folder] = process.argv.splice(2, 1);
require("node:module").enableCompileCache(folder);
require(`${folder}/cli.cjs`);
