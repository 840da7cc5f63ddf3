// Naming files that we do not split into frames.
import { readRange, withBytes } from "../formats/bytes.ts";
import { InputError } from "../model/errors.ts";

const BY_CONTENT: readonly (readonly [RegExp, string])[] = [
  [/^0000000c6a50/, "a JPEG 2000 or old Nikon ND2 file"],
  [/^4f4c594d505553/, "an Olympus OIR file"],
  [/^89484446/, "an HDF5 or Imaris file"],
  [/^89504e47/, "a PNG image"],
  [/^ffd8ff/, "a JPEG image"],
  [/^504b0304/, "a ZIP archive"],
];

const BY_NAME: Readonly<Record<string, string>> = {
  nd2: "a Nikon ND2 file",
  czi: "a Zeiss CZI file",
  zvi: "a Zeiss ZVI file",
  lif: "a Leica LIF file",
  oib: "an Olympus OIB file",
  oir: "an Olympus OIR file",
  dv: "a DeltaVision file",
  mrc: "an MRC file",
};

export const AS_FILE_HINT = "--as-file stores it as it is";

export function cannotSplit(file: string, why: string, options?: ErrorOptions): InputError {
  return new InputError(`Cannot split ${file}: ${why}. ${AS_FILE_HINT}.`, options);
}

export function kindByName(path: string): string | undefined {
  const extension = /\.(\w+)$/.exec(path)?.[1]?.toLowerCase() ?? "";
  return Object.hasOwn(BY_NAME, extension) ? BY_NAME[extension] : undefined;
}

export function foreignKind(path: string): string | undefined {
  const start = withBytes(path, (bytes) =>
    readRange(bytes, 0, Math.min(16, bytes.size)).toString("hex"),
  );
  return BY_CONTENT.find(([pattern]) => pattern.test(start))?.[1] ?? kindByName(path);
}
