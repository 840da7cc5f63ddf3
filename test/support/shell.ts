/** Splits a documented command line at its spaces, outside quotes. */
export function shellWords(line) {
  return line.match(/"[^"]*"|'[^']*'|\S+/g).map((word) => word.replace(/^(["'])(.*)\1$/, "$2"));
}
