// The size of a step along each axis, as the formats state it.

import type { Acquisition } from "../model/dataset.ts";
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
