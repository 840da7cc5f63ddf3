// What a CZI's XML says of its channels, scenes and calibration.

import { childNamed, type Element, elementsAt, parseXml, textAt } from "../../formats/xml.ts";
import { numberFrom, textFrom } from "../../model/json.ts";
import { clockTime } from "../../model/time.ts";
import { normalWell } from "../../model/well.ts";
import { calibrationOf, type Spacing } from "../calibration.ts";
import type { ScanContext } from "../scan-context.ts";

export interface CziDocument {
  channels: (string | undefined)[];
  scenes: Map<number, { name?: string; well?: string }>;
}

function colourOf(channel: Element): string | undefined {
  return /^#(?:\w\w)?([\dA-F]{6})$/.exec(textAt(channel, "Color")?.toUpperCase() ?? "")?.[1];
}

export function learnDocument(context: ScanContext, xml: string, hasSlices: boolean): CziDocument {
  const root = childNamed(
    parseXml(xml, ["HardwareSetting", "Experiment", "CustomAttributes"]),
    "Metadata",
  );
  const [image] = elementsAt(root, "Information/Image");
  const distance = (id: string): Spacing => {
    const item = elementsAt(root, "Scaling/Items/Distance").find(
      ({ attributes }) => attributes.Id === id,
    );
    return { spacing: numberFrom(textAt(item, "Value")), unit: "m" };
  };
  const interval = {
    spacing: numberFrom(textAt(image, "Dimensions/T/Positions/Interval/Increment")),
    unit: "s",
  };
  context.learn({
    ...calibrationOf([
      distance("X"),
      distance("Y"),
      hasSlices ? distance("Z") : undefined,
      interval,
    ]),
    acquired_at:
      clockTime(textAt(image, "AcquisitionDateAndTime")) ??
      clockTime(textAt(root, "Information/Document/CreationDate")),
  });
  const channels = elementsAt(image, "Dimensions/Channels/Channel");
  context.learnColours(elementsAt(root, "DisplaySetting/Channels/Channel").map(colourOf));
  context.learnColours(channels.map(colourOf));
  const scenes = elementsAt(image, "Dimensions/S/Scenes/Scene").map((scene, at) => {
    const well = normalWell(childNamed(scene, "Shape")?.attributes.Name);
    return [
      numberFrom(scene.attributes.Index) ?? at,
      { name: textFrom(scene.attributes.Name), well },
    ] as const;
  });
  return {
    channels: channels.map(({ attributes }) => textFrom(attributes.Name)),
    scenes: new Map(scenes),
  };
}
