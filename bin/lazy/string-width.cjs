// Like cliui.js beside it. cli-progress requires it too.
module.exports = (text) => require("framevault-layout").stringWidth(text);
