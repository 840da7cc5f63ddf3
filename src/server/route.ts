import type { DatasetCache } from "./dataset-cache.ts";
import type { QueryParameters, Reply } from "./reply.ts";

export type Route = (datasetCache: DatasetCache, parameters: QueryParameters) => Promise<Reply>;
