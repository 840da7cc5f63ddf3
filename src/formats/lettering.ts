// Capitals and digits of 3 x 5 dots, for the labels in a preview.

// Each digit of a glyph is a row, and its three bits are the dots.
const GLYPHS = new Map(
  (
    "075557 126227 271747 371317 455711 574717 674757 771222 875757 975717 A25755 B65656 C34443 D65556 E74647 F74644 " +
    "G34553 H55755 I72227 J11152 K55655 L44447 M57755 N65555 O25552 P65644 Q25573 R65655 S34216 T72222 U55557 V55552 " +
    "W55775 X55255 Y55222 Z71247 .00002 -00700 _00007 µ05574 m07775 n06555 p06564 x05255 z07367 t27223"
  )
    .split(" ")
    .map((glyph) => [glyph.charAt(0), glyph.slice(1)]),
);

export interface Canvas {
  width: number;
  height: number;
  rgb: Uint8ClampedArray;
}

export function fillBox(
  { width, height, rgb }: Canvas,
  x: number,
  y: number,
  across: number,
  down: number,
  grey: number,
): void {
  for (let row = Math.max(0, y); row < Math.min(height, y + down); row++) {
    rgb.fill(
      grey,
      3 * (row * width + Math.max(0, x)),
      3 * (row * width + Math.max(0, Math.min(width, x + across))),
    );
  }
}

export function textWidth(text: string, dot: number): number {
  return (4 * text.length - 1) * dot;
}

/** White on a black box, with its top left corner at x, y. */
export function drawText(canvas: Canvas, text: string, x: number, y: number, dot: number): void {
  fillBox(canvas, x - dot, y - dot, textWidth(text, dot) + 2 * dot, 7 * dot, 0);
  for (const [index, char] of [...text].entries()) {
    for (const [row, digit] of [
      ...(GLYPHS.get(char) ?? GLYPHS.get(char.toUpperCase()) ?? ""),
    ].entries()) {
      for (const column of [0, 1, 2]) {
        if (Number(digit) & (4 >> column)) {
          fillBox(canvas, x + (4 * index + column) * dot, y + row * dot, dot, dot, 255);
        }
      }
    }
  }
}
