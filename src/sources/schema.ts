import { InputError, messageOf } from "../model/errors.ts";
import type { JsonObject } from "../model/json.ts";

/** Says what is wrong with a frame's metadata, or nothing. */
export type Validate = (metadata: JsonObject) => string | undefined;

export async function compileSchema(schema: JsonObject): Promise<Validate> {
  const { $schema, ...rules } = schema;
  const draft = String($schema ?? "");
  const load = async (): Promise<{ default: unknown }> => {
    if (/draft-0[34]/.test(draft)) {
      return import("ajv-draft-04");
    }
    if (draft.includes("2020-12")) {
      return import("ajv/dist/2020.js");
    }
    return draft.includes("2019-09") ? import("ajv/dist/2019.js") : import("ajv");
  };
  const Ajv = (await load()).default as typeof import("ajv").Ajv;
  try {
    // As in Python's jsonschema, unknown keywords and formats are ignored. A $ref is never fetched.
    const check = new Ajv({ strict: false, validateFormats: false }).compile(rules);
    return (metadata) => {
      const [error] = check(metadata) ? [] : (check.errors ?? []);
      return (
        error &&
        `${error.instancePath.slice(1).replaceAll("/", ".") || "its metadata"} ${error.message}`
      );
    };
  } catch (cause) {
    throw new InputError(`The schema is not a valid JSON schema: ${messageOf(cause)}.`, { cause });
  }
}
