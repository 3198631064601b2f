// The routes of the public API that the dashboard uses.

import { Problem, request } from "./request.js";

/** The probability of the intervals that are shown. */
export const INTERVAL = 0.95;

/** @type {(method: string, path: string, body?: object) => Promise<any>} */
const call = async (method, path, body) => (await request(method, `api/v1/${path}`, body)).json();

/** @type {(name: string) => string} */
const modelPath = (name) => `models/${encodeURIComponent(name)}`;

/** @type {(id: string) => string} */
const jobPath = (id) => `jobs/${encodeURIComponent(id)}`;

/** @type {(verb: string, version: Api.VersionRef, body: object) => Promise<any>} */
const use = (verb, { model, version }, body) =>
  call("POST", `${modelPath(model)}/${verb}?version=${version}`, body);

/** @type {(route: string, version: Api.VersionRef, query: Record<string, string>) => Promise<any>} */
const read = (route, { model, version }, query) =>
  call(
    "GET",
    `${modelPath(model)}/${route}?${new URLSearchParams({ ...query, version: String(version) })}`,
  );

/** @type {() => Promise<{models: Api.ModelSummary[]}>} */
export const listModels = () => call("GET", "models");

/** @type {(name: string) => Promise<Api.Model>} */
export const getModel = (name) => call("GET", modelPath(name));

/** @type {(name: string, version: number | string) => Promise<Api.Version>} */
export const getVersion = (name, version) =>
  call("GET", `${modelPath(name)}/versions/${encodeURIComponent(version)}`);

/** @type {(version: Api.Version) => Promise<Blob>} */
export const exportVersion = async ({ model, version }) =>
  (await request("GET", `api/v1/${modelPath(model)}/versions/${version}/export`)).blob();

/**
 * Moves the alias only if `served` still serves, so that nobody undoes a promotion that they never saw.
 * @type {(name: string, version: number, served: number) => Promise<unknown>}
 */
export const setProduction = (name, version, served) =>
  request("PUT", `api/v1/${modelPath(name)}/aliases/production`, { version, if_version: served });

/** @type {(version: Api.Version, inputs: object, covariates?: object) => Promise<Api.Prediction>} */
export const predict = (version, inputs, covariates) =>
  use("predict", version, { inputs, interval: INTERVAL, ...covariates });

/** @type {(version: Api.Version, batch: object) => Promise<Api.Batch>} */
export const predictAll = (version, batch) => use("predict", version, batch);

/** @type {(version: Api.Version, goal: object) => Promise<Api.Advice>} */
export const recommend = (version, goal) => use("recommend", version, goal);

/** @type {(name: string) => Promise<Api.Policy | null>} */
export const getPolicy = (name) =>
  call("GET", `${modelPath(name)}/policy`).catch((error) => {
    if (error instanceof Problem && error.code === "no_policy") return null;
    throw error;
  });

/** @type {(version: Api.Version, policy: Api.Policy) => Promise<{warnings: string[]}>} */
export const setPolicy = ({ model, version }, policy) =>
  call("PUT", `${modelPath(model)}/policy?version=${version}`, policy);

/** @type {(version: Api.Version, labels: Record<string, string>) => Promise<Api.Observation | undefined>} */
export const latestObservation = async (version, labels) => {
  const query = { context: JSON.stringify(labels), limit: "1", residuals: "false" };
  return (await read("observations", version, query)).observations[0];
};

/** @type {(version: Api.Version, question: object) => Promise<Api.Backtest>} */
export const backtest = (version, question) => use("backtest", version, question);

/** @type {(version: Api.Version, goal: object) => Promise<Api.Plan>} */
export const plan = (version, goal) => use("plan", version, goal);

/** @type {(version: Api.Version, limit: number, cursor: string | null) => Promise<Api.LogPage & {observations: Api.Observation[]}>} */
export const listObservations = (version, limit, cursor) =>
  read("observations", version, { limit: String(limit), cursor: cursor ?? "", residuals: "false" });

/** @type {(version: Api.Version) => Promise<Api.LogPage & {events: Api.LogEntry[]}>} */
export const listEvents = (version) => read("events", version, { limit: "500" });

/** @type {(version: Api.Version, id: string) => Promise<Api.ObservedSample>} */
export const getObservation = (version, id) => read("observations/-", version, { exact_id: id });

/** @type {(version: Api.Version, id: string) => Promise<Api.LogChange>} */
export const retract = ({ model, version }, id) =>
  call(
    "DELETE",
    `${modelPath(model)}/observations/-?exact_id=${encodeURIComponent(id)}&version=${version}`,
  );

/** @type {(version: Api.Version, event: object) => Promise<Api.LogChange>} */
export const postEvent = (version, event) => use("events", version, event);

/** @type {(version: Api.VersionRef, leastRevision?: number) => Promise<Api.LineStatus>} */
export const getStatus = (version, leastRevision) =>
  read("status", version, leastRevision ? { min_revision: String(leastRevision) } : {});

/** @type {(name: string, id: string) => Promise<Api.AdviceRecord>} */
export const getAdviceRecord = (name, id) =>
  call("GET", `${modelPath(name)}/advice/-?exact_id=${encodeURIComponent(id)}`);

/** @type {(version: Api.VersionRef, sample: object) => Promise<Api.Explained>} */
export const explain = (version, sample) => use("predict", version, { ...sample, explain: true });

/** @type {(version: Api.Version, query: Record<string, string>) => Promise<Api.State>} */
export const getState = (version, query) => read("state", version, query);

/** @type {(version: Api.Version, holdOut: number) => Promise<Api.Job>} */
export const retrain = (version, holdOut) => use("retrain", version, { hold_out: holdOut });

/** @type {(query: Record<string, string>) => Promise<{jobs: Api.Job[], next_cursor: string | null}>} */
export const listJobs = (query) => call("GET", `jobs?${new URLSearchParams(query)}`);

/** @type {(id: string) => Promise<Api.Job>} */
export const getJob = (id) => call("GET", jobPath(id));

/** @type {(form: FormData, idempotencyKey: string) => Promise<Api.Job>} */
export const createJob = async (form, idempotencyKey) =>
  (await request("POST", "api/v1/jobs", form, "*/*", { "Idempotency-Key": idempotencyKey })).json();

/** @type {(id: string) => Promise<Api.Job>} */
export const cancelJob = (id) => call("POST", `${jobPath(id)}/cancel`);

/** @type {(id: string) => Promise<Api.Job>} */
export const retryJob = (id) => call("POST", `${jobPath(id)}/retry`);

/** @type {(job: string, index: number) => Promise<Api.Sample>} */
export const getSample = (job, index) => call("GET", `${jobPath(job)}/samples/${index}`);

/** @type {(form: FormData, dialect: Api.Dialect) => Promise<Api.Preview>} */
export const previewTables = (form, dialect) =>
  call("POST", `tables/preview?${new URLSearchParams(dialect)}`, form);

/** @type {() => Promise<OpenApi.Document>} */
export const getOpenApi = async () => (await request("GET", "openapi.json")).json();
