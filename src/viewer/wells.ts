import { formatProperty, splitPath, WELLS } from "../model/property.ts";
import { type Well as Cell, parseWell } from "../model/well.ts";
import type { Scene } from "./scene.ts";

// What the two drawings of a plate share.

export interface Well extends Cell {
  name: string;
  /** The indices of its positions. */
  sites: number[];
  facts: [string, string][];
}

export function wellsOf({ outline, detail }: Scene): Map<string, Well> {
  const properties = Map.groupBy(
    Object.entries(detail.properties)
      .map(([path, property]) => ({ parts: splitPath(path), text: formatProperty(property) }))
      .filter(({ parts }) => parts[0] === WELLS && parts.length > 2),
    ({ parts }) => parts[1],
  );
  const wells = new Map<string, Well>();
  for (const [name, positions] of Map.groupBy(outline.positions, ({ well }) => well ?? "")) {
    const cell = parseWell(name);
    const facts =
      properties
        .get(name)
        ?.map(({ parts, text }): [string, string] => [parts.slice(2).join("/"), text]) ?? [];
    if (cell) {
      wells.set(name, { name, ...cell, sites: positions.map(({ index }) => index), facts });
    }
  }
  return wells;
}

export function titleOf({ name, facts }: Well): string {
  return [name, ...facts.map((fact) => fact.join(": "))].join("\n");
}
