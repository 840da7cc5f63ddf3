// yargs imports its layout libraries at once, and they take longer to load than all of framevault.
// In a bundle this stands in until a help page is drawn.
export default (options) => require("framevault-layout").cliui(options);
