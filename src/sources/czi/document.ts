// What a CZI's XML says of its channels, scenes and calibration.

import { childNamed, elementsAt, parseXml, textAt } from "../../formats/xml.ts";
import { numberFrom, textFrom } from "../../model/json.ts";
import { clockTime } from "../../model/time.ts";
import { calibration } from "../../model/units.ts";
import { normalWell } from "../../model/well.ts";
import type { ScanContext } from "../scan-context.ts";

export interface CziDocument {
  channels: (string | undefined)[];
  scenes: Map<number, { name?: string; well?: string }>;
}

export function learnDocument(context: ScanContext, xml: string, hasSlices: boolean): CziDocument {
  const root = childNamed(
    parseXml(xml, ["HardwareSetting", "Experiment", "CustomAttributes"]),
    "Metadata",
  );
  const [image] = elementsAt(root, "Information/Image");
  const distance = (id: string): number | undefined =>
    calibration(
      numberFrom(
        textAt(
          elementsAt(root, "Scaling/Items/Distance").find(({ attributes }) => attributes.Id === id),
          "Value",
        ),
      ),
      "m",
      "um",
    );
  context.learn({
    pixel_size_um: distance("X"),
    pixel_height_um: distance("Y"),
    z_step_um: hasSlices ? distance("Z") : undefined,
    time_interval_s: calibration(
      numberFrom(textAt(image, "Dimensions/T/Positions/Interval/Increment")),
      "s",
      "s",
    ),
    acquired_at:
      clockTime(textAt(image, "AcquisitionDateAndTime")) ??
      clockTime(textAt(root, "Information/Document/CreationDate")),
  });
  const channels = elementsAt(image, "Dimensions/Channels/Channel");
  for (const list of [elementsAt(root, "DisplaySetting/Channels/Channel"), channels]) {
    for (const [index, channel] of list.entries()) {
      context.colour(
        index,
        /^#(?:\w\w)?([\dA-F]{6})$/.exec(textAt(channel, "Color")?.toUpperCase() ?? "")?.[1],
      );
    }
  }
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
