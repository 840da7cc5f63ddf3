import { SAMPLE_BYTES, type SampleType } from "../model/frame.ts";

/** NumPy's code for a little-endian type, which Zarr 2 uses too. */
export function numpyType(type: SampleType): string {
  return `${SAMPLE_BYTES[type] === 1 ? "|" : "<"}${type.charAt(0)}${SAMPLE_BYTES[type]}`;
}

/** With `fortran` the first dimension runs fastest in the data that follows. */
export function npyHeader(type: SampleType, shape: readonly number[], fortran = false): Buffer {
  const text = `{'descr': '${numpyType(type)}', 'fortran_order': ${fortran ? "True" : "False"}, 'shape': (${shape.join(", ")},), }`;
  const length = Math.ceil((text.length + 11) / 64) * 64 - 10;
  return Buffer.concat([
    Buffer.from("\x93NUMPY\x01\x00", "latin1"),
    Buffer.from([length & 255, length >> 8]),
    Buffer.from(`${text.padEnd(length - 1)}\n`),
  ]);
}
