// The properties that come with an upload.

import { checkTemplate, readTemplate } from "../../interchange/template.ts";
import { InputError, located } from "../../model/errors.ts";
import type { Change } from "../../model/notes.ts";
import { type Property, propertyPath, splitUnit } from "../../model/property.ts";
import { readCell } from "../../model/values.ts";

/** Splits `Subject/Weight=21.5 g`. */
export function splitAssignment(text: string): [string, string] {
  const at = text.indexOf("=");
  if (at < 1) {
    throw new InputError(`"${text}" is not PATH=VALUE, as in 'Subject/Weight=21.5 g'.`);
  }
  return [text.slice(0, at), text.slice(at + 1)];
}

/**
 * Each row's properties as changes. A value that cannot be read, or an error against the template,
 * stops all rows.
 */
export function describeUploads(
  rows: readonly { where?: string; properties: readonly (readonly [string, string])[] }[],
  templateFile: string | undefined,
  warn: (message: string) => void,
): (Change[] | undefined)[] {
  const template = templateFile === undefined ? undefined : readTemplate(templateFile, warn);
  const errors: string[] = [];
  const described = rows.map(({ where, properties: cells }) => {
    const prefix = where ? `${where}: ` : "";
    const properties = new Map<string, Property>();
    for (const [header, cell] of cells) {
      located(prefix + header, () => {
        const { name, unit } = splitUnit(header);
        const path = propertyPath(name);
        properties.set(path, readCell(cell, unit, template?.get(path)?.type));
      });
    }
    for (const { level, message } of template ? checkTemplate(template, properties) : []) {
      if (level === "error") {
        errors.push(prefix + message);
      } else {
        warn(prefix + message);
      }
    }
    return properties.size > 0
      ? [...properties].map(([name, value]): Change => ({ kind: "property", name, value }))
      : undefined;
  });
  if (errors.length > 0) {
    throw new InputError(
      `${errors.slice(0, 20).join("\n")}\nThe template ${templateFile} is not met, so nothing is uploaded. Properties go in --set, or in columns of the CSV.`,
    );
  }
  return described;
}
