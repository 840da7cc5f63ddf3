// Like cliui.js beside it.
export default (text) => require("framevault-layout").stringWidth(text);
