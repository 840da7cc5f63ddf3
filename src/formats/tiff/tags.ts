/** Tags under tifffile's names, which are the keys of imagingDB's frame JSON. */
export const TAG = {
  NewSubfileType: 254,
  SubfileType: 255,
  ImageWidth: 256,
  ImageLength: 257,
  BitsPerSample: 258,
  Compression: 259,
  PhotometricInterpretation: 262,
  Thresholding: 263,
  FillOrder: 266,
  DocumentName: 269,
  ImageDescription: 270,
  Make: 271,
  Model: 272,
  StripOffsets: 273,
  Orientation: 274,
  SamplesPerPixel: 277,
  RowsPerStrip: 278,
  StripByteCounts: 279,
  MinSampleValue: 280,
  MaxSampleValue: 281,
  XResolution: 282,
  YResolution: 283,
  PlanarConfiguration: 284,
  PageName: 285,
  XPosition: 286,
  YPosition: 287,
  ResolutionUnit: 296,
  PageNumber: 297,
  Software: 305,
  DateTime: 306,
  Artist: 315,
  HostComputer: 316,
  Predictor: 317,
  WhitePoint: 318,
  PrimaryChromaticities: 319,
  ColorMap: 320,
  TileWidth: 322,
  TileLength: 323,
  TileOffsets: 324,
  TileByteCounts: 325,
  SubIFDs: 330,
  ExtraSamples: 338,
  SampleFormat: 339,
  SMinSampleValue: 340,
  SMaxSampleValue: 341,
  YCbCrSubSampling: 530,
  XMP: 700,
  ImageDepth: 32997,
  Copyright: 33432,
  UIC1tag: 33628,
  UIC2tag: 33629,
  UIC3tag: 33630,
  UIC4tag: 33631,
  MM_Header: 34361,
  CZ_LSMINFO: 34412,
  ExifTag: 34665,
  IJMetadataByteCounts: 50838,
  IJMetadata: 50839,
  MicroManagerMetadata: 51123,
} as const;

const NAMES = new Map<number, string>(Object.entries(TAG).map(([name, code]) => [code, name]));

export function tagName(code: number): string {
  return NAMES.get(code) ?? String(code);
}

export const TYPE = {
  BYTE: 1,
  ASCII: 2,
  SHORT: 3,
  LONG: 4,
  RATIONAL: 5,
  UNDEFINED: 7,
  SRATIONAL: 10,
  LONG8: 16,
} as const;

/** Bytes per value, by field type. */
export const TYPE_BYTES: readonly number[] = [
  0, 1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4, 0, 0, 8, 8, 8,
];
