import type { OpenDataset } from "../catalog/datasets.ts";
import { frameEntriesOf } from "../catalog/datasets.ts";
import { childrenNamed, elementsAt, parseXml } from "../formats/xml.ts";
import type { Dataset } from "../model/dataset.ts";
import { acquisitionOf, coordinateOf, eachEntry } from "../model/dataset.ts";
import type { Coordinate } from "../model/frame.ts";
import { describeCoordinate } from "../model/frame.ts";
import type { Json, JsonObject } from "../model/json.ts";
import { isObject, numberFrom, textFrom } from "../model/json.ts";
import type { ImageLayout } from "../model/outline.ts";
import { convert } from "../model/units.ts";
import { isMetaSeries, metaSeriesProperty } from "../sources/tiff/metamorph.ts";

// When, how long and where each frame was taken, from the metadata that its source gave.

type PlaneFacts = NonNullable<ImageLayout["planes"]>[number];

const HAS_CLOCK = /"AcquisitionTime"|"ElapsedTime-ms": ?0[,}]|acquisition-time-local/;

/** MetaMorph's and MetaXpress' XML. */
function fromMetaSeries(xml: string): PlaneFacts & { clockMs?: number } {
  const property = (id: string): string | undefined => metaSeriesProperty(xml, id);
  const [, amount, unit = ""] = /Exposure: ([\d.]+) (m?s)/.exec(xml) ?? [];
  const clock = property("acquisition-time-local")?.replace(/^(\d{4})(\d\d)(\d\d) /, "$1-$2-$3T");
  return {
    clockMs: Date.parse(`${clock}Z`) || undefined,
    exposureS: amount === undefined ? undefined : convert(Number(amount), unit, "s"),
    xUm: numberFrom(property("stage-position-x")),
    yUm: numberFrom(property("stage-position-y")),
    zUm: numberFrom(property("z-position")),
  };
}

function fromFrame(metadata: JsonObject): PlaneFacts & { clockMs?: number } {
  const own = isObject(metadata.MicroManagerMetadata) ? metadata.MicroManagerMetadata : {};
  const seconds = (ms: unknown): number | undefined => {
    const value = numberFrom(ms);
    return value === undefined ? undefined : value / 1000;
  };
  const description = textFrom(metadata.ImageDescription) ?? "";
  if (isMetaSeries(description)) {
    return fromMetaSeries(description);
  }
  const scanned = /frameTimestamps_sec = (\S+)/.exec(description)?.[1];
  // Pycro-Manager leaves the elapsed time at 0.
  const received = own["ElapsedTime-ms"] === 0 && textFrom(own.TimeReceivedByCore);
  const clock = received ? `${received.replace(" ", "T")}Z` : textFrom(metadata.AcquisitionTime);
  return {
    timeS: seconds(own["ElapsedTime-ms"] ?? metadata.time_ms) ?? numberFrom(scanned),
    clockMs: Date.parse(clock ?? "") || undefined,
    exposureS: seconds(own["Exposure-ms"] ?? own.Exposure),
    xUm: numberFrom(own.XPositionUm ?? metadata.StageXPosition),
    yUm: numberFrom(own.YPositionUm ?? metadata.StageYPosition),
    zUm: numberFrom(own.ZPositionUm ?? metadata.FocusPosition),
  };
}

/** Only where the dataset's coordinates are those of the XML. */
function fromOmeXml(dataset: Dataset): Map<string, PlaneFacts> {
  const { layout, series } = acquisitionOf(dataset);
  const xml = textFrom(dataset.metadata_json?.ome_xml);
  const facts = new Map<string, PlaneFacts>();
  if (!xml || layout !== "OME-TIFF" || (series?.count ?? 1) > 1) {
    return facts;
  }
  const images = childrenNamed(
    parseXml(xml, ["StructuredAnnotations", "BinData", "TiffData"]),
    "Image",
  );
  if (
    images.length > 1 &&
    images.some((image) => elementsAt(image, "Pixels/MetadataOnly").length > 0)
  ) {
    return facts;
  }
  for (const [position, image] of images.entries()) {
    for (const { attributes } of elementsAt(image, "Pixels/Plane")) {
      // A position without a unit is in the microscope's own, which nothing states.
      const measure = (name: string, unit: string, fallback = ""): number | undefined => {
        const value = numberFrom(attributes[name]);
        return value === undefined
          ? undefined
          : convert(value, attributes[`${name}Unit`] ?? fallback, unit);
      };
      const [channel = 0, slice = 0, time = 0] = ["TheC", "TheZ", "TheT"].map((name) =>
        Number(attributes[name]),
      );
      facts.set(describeCoordinate({ channel, slice, time, position }), {
        timeS: measure("DeltaT", "s", "s"),
        exposureS: measure("ExposureTime", "s", "s"),
        xUm: measure("PositionX", "um"),
        yUm: measure("PositionY", "um"),
        zUm: measure("PositionZ", "um"),
      });
    }
  }
  return facts;
}

/** One for each of the coordinates. A time counts from the start of the acquisition. */
export async function planeFacts(
  { catalog, dataset }: OpenDataset,
  coordinates: readonly Coordinate[],
): Promise<PlaneFacts[]> {
  const stated = fromOmeXml(dataset);
  const found = new Map<string, ReturnType<typeof fromFrame> | undefined>(
    coordinates.map((coordinate) => [describeCoordinate(coordinate), undefined]),
  );
  let startMs = Number.POSITIVE_INFINITY;
  for await (const entry of eachEntry(frameEntriesOf(catalog, dataset, { metadata: true }))) {
    const key = describeCoordinate(coordinateOf(entry));
    if (!found.has(key) && !HAS_CLOCK.test(entry.metadata_json ?? "")) {
      continue;
    }
    const metadata: Json = JSON.parse(entry.metadata_json ?? "null");
    const facts = fromFrame(isObject(metadata) ? metadata : {});
    startMs = Math.min(startMs, facts.clockMs ?? startMs);
    if (found.has(key)) {
      found.set(key, facts);
    }
  }
  return [...found].map(
    ([key, { clockMs, ...own } = {}]) =>
      (found.get(key) && stated.get(key)) ?? {
        ...own,
        timeS: own.timeS || (clockMs ? (clockMs - startMs) / 1000 : own.timeS),
      },
  );
}
