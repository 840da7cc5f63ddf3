// Columns of text that fit a width.

import stringWidth from "string-width";

const GAP = "  ";

/** A column that may be cut down to `least` cells, and with 0 be left out. They give way in this order. */
export type Shrink = readonly [column: number, least: number];

function widthOf(text: string): number {
  return /^[ -~]*$/.test(text) ? text.length : stringWidth(text);
}

function take(chars: readonly string[], width: number): string[] {
  let used = 0;
  return chars.filter((char) => {
    used += widthOf(char);
    return used <= width;
  });
}

/** A path keeps its end too, since that tells it from its neighbours. */
function cut(text: string, width: number): string {
  if (widthOf(text) <= width) {
    return text;
  }
  const chars = [...text];
  const tail = text.includes("/") ? Math.floor(width / 2) : 0;
  const end = tail > 0 ? take(chars.toReversed(), tail).reverse() : [];
  return [...take(chars, width - tail - 1), "…", ...end].join("");
}

export function tableLines(
  rows: readonly (readonly string[])[],
  room = Number.POSITIVE_INFINITY,
  shrink: readonly Shrink[] = [],
): string[] {
  const cells = rows.map((row) => row.map((cell) => cell.replace(/\s+/g, " ")));
  const widths: number[] = [];
  for (const row of cells) {
    for (const [column, cell] of row.entries()) {
      widths[column] = Math.max(widthOf(cell), widths[column] ?? 0);
    }
  }
  const dropped = new Set<number>();
  for (const [column, least] of shrink) {
    const used = widths.reduce(
      (sum, width, at) => (dropped.has(at) ? sum : sum + width + GAP.length),
      -GAP.length,
    );
    const width = widths[column] ?? 0;
    if (used > room && least === 0) {
      dropped.add(column);
    } else if (used > room) {
      widths[column] = Math.max(Math.min(least, width), width - (used - room));
    }
  }
  return cells.map((row) =>
    row
      .map((cell, column) => {
        const text = cut(cell, widths[column] ?? 0);
        return text + " ".repeat(Math.max(0, (widths[column] ?? 0) - widthOf(text)));
      })
      .filter((_cell, column) => !dropped.has(column))
      .join(GAP)
      .trimEnd(),
  );
}
