// Images that look like cultured cells under a fluorescence microscope.

/** A seeded source of numbers from 0 up to 1. */
export function random(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1) || 1;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}

export function growCells(seed, width, height, radius) {
  const next = random(seed);
  const cells = [];
  for (let tries = 0; tries < (6 * width * height) / radius ** 2; tries++) {
    const x = next() * width;
    const y = next() * height;
    if (cells.some((cell) => Math.hypot(cell.x - x, cell.y - y) < 2.1 * radius)) {
      continue;
    }
    const spots = Array.from({ length: 46 }, () => ({
      turn: 7 * next(),
      out: 0.5 + 0.4 * next() ** 2,
      tilt: 7 * next(),
    }));
    const size = radius * (0.85 + 0.35 * next());
    const turn = 7 * next();
    const glow = 0.55 + 0.45 * next();
    cells.push({
      x,
      y,
      size,
      turn,
      glow,
      spots,
      phases: [7 * next(), 7 * next(), 7 * next()],
      drift: [next() - 0.5, next() - 0.5],
    });
  }
  return cells;
}

function soft(inside, blur) {
  return 1 / (1 + Math.exp(-inside / blur));
}

/** Light from one cell, at a place given in the cell's own radii. */
const STAINS = {
  nuclei: ({ phases }, u, v, blur) =>
    soft(0.36 - Math.hypot(u / 1.2, v), blur) *
    (0.8 + 0.14 * Math.sin(19 * u + phases[0]) * Math.sin(23 * v + 5 * u + phases[1])),
  actin({ phases }, u, v, blur) {
    const angle = Math.atan2(v, u);
    const rim =
      0.95 +
      0.14 * Math.sin(3 * angle + phases[0]) +
      0.07 * Math.sin(5 * angle + phases[1]) -
      Math.hypot(u / 1.2, v);
    const fibres =
      Math.max(0, Math.sin(26 * v + 4 * Math.sin(1.7 * u + phases[2]) * v + 3 * u)) ** 4;
    const outsideNucleus = 0.25 + 0.75 * soft(Math.hypot(u / 1.2, v) - 0.38, 0.06);
    return (
      soft(rim, blur) *
      (0.2 + 0.24 * fibres * Math.min(1, 0.03 / blur) + 0.6 * Math.exp(-Math.abs(rim) / 0.07)) *
      outsideNucleus
    );
  },
  mitochondria: ({ spots }, u, v, blur) =>
    spots.reduce((sum, { turn, out, tilt }) => {
      const du = u - 1.1 * out * Math.cos(turn);
      const dv = v - 0.85 * out * Math.sin(turn);
      if (Math.abs(du) + Math.abs(dv) > 0.4) {
        return sum;
      }
      const along = du * Math.cos(tilt) + dv * Math.sin(tilt);
      const across = dv * Math.cos(tilt) - du * Math.sin(tilt);
      return (
        sum +
        (0.012 / blur) * Math.exp(-((along / (0.06 + blur)) ** 2) - (across / (0.01 + blur)) ** 2)
      );
    }, 0),
};

/**
 * A 16-bit frame as a camera records it, with offset and shot noise. `defocus` counts slices from
 * the sharpest.
 */
export function photograph(
  cells,
  { width, height, stain, defocus = 0, time = 0, gain = 1, seed = 0 },
) {
  const light = new Float32Array(width * height);
  for (const cell of cells) {
    const cx = cell.x + 8 * time * cell.drift[0];
    const cy = cell.y + 8 * time * cell.drift[1];
    const cos = Math.cos(cell.turn) / cell.size;
    const sin = Math.sin(cell.turn) / cell.size;
    const reach = 1.7 * cell.size;
    for (let y = Math.max(0, Math.ceil(cy - reach)); y < Math.min(height, cy + reach); y++) {
      for (let x = Math.max(0, Math.ceil(cx - reach)); x < Math.min(width, cx + reach); x++) {
        const u = (x - cx) * cos + (y - cy) * sin;
        const v = (y - cy) * cos - (x - cx) * sin;
        light[y * width + x] +=
          cell.glow * STAINS[stain](cell, u, v, 0.02 + 0.025 * Math.abs(defocus));
      }
    }
  }
  const next = random(seed);
  const pixels = Uint16Array.from(light, (value) => {
    const photons = 12 + 900 * gain * value;
    return (
      100 + Math.max(0, 2 * (photons + 2 * (next() + next() + next() - 1.5) * Math.sqrt(photons)))
    );
  });
  return { width, height, pixels };
}

/** The nuclei as a segmentation would give them: a number for each. */
export function labelNuclei(cells, { width, height }) {
  const pixels = Uint8Array.from(
    { length: width * height },
    (_, at) =>
      1 +
      cells.findIndex(({ x, y, turn, size }) => {
        const right = (at % width) - x;
        const down = Math.floor(at / width) - y;
        const u = right * Math.cos(turn) + down * Math.sin(turn);
        const v = down * Math.cos(turn) - right * Math.sin(turn);
        return Math.hypot(u / 1.2, v) < 0.36 * size;
      }),
  );
  return { width, height, pixels };
}
