// The size of a step along each axis, and the time of acquisition, as the formats state them.

import type { Acquisition } from "../model/dataset.ts";
import { clockTime } from "../model/time.ts";
import { calibration } from "../model/units.ts";

export const CALIBRATIONS = [
  "pixel_size_um",
  "pixel_height_um",
  "z_step_um",
  "time_interval_s",
] as const;

export interface Spacing {
  spacing?: number;
  unit?: string;
}

export function calibrationOf([x, y, z, time]: readonly (Spacing | undefined)[]): Acquisition {
  return {
    pixel_size_um: calibration(x?.spacing, x?.unit, "um"),
    pixel_height_um: calibration(y?.spacing, y?.unit, "um"),
    z_step_um: calibration(z?.spacing, z?.unit, "um"),
    time_interval_s: calibration(time?.spacing, time?.unit, "s"),
  };
}

/** From milliseconds since 1970. A clock that was never set, or a garbled one, gives nothing. */
export function clockTimeAt(ms: number): string | undefined {
  return ms > 0 && ms < 2 ** 43 ? clockTime(new Date(ms).toISOString()) : undefined;
}
