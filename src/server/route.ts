import type { QueryParameters, Reply } from "./reply.ts";
import type { Visitor } from "./visitor.ts";

export type Route = (visitor: Visitor, parameters: QueryParameters) => Promise<Reply>;
