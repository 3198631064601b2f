// The routes of the public API that the dashboard uses.

import { request } from "./request.js";

/** The probability of the intervals that are shown. */
export const INTERVAL = 0.95;

/** @type {(method: string, path: string, body?: object) => Promise<any>} */
const call = async (method, path, body) => (await request(method, `api/v1/${path}`, body)).json();

/** @type {(name: string) => string} */
const modelPath = (name) => `models/${encodeURIComponent(name)}`;

/** @type {(id: string) => string} */
const jobPath = (id) => `jobs/${encodeURIComponent(id)}`;

/** @type {(verb: string, version: Api.Version, body: object) => Promise<any>} */
const use = (verb, { model, version }, body) =>
  call("POST", `${modelPath(model)}/${verb}?version=${version}`, body);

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

/** @type {(name: string, version: number) => Promise<unknown>} */
export const setProduction = (name, version) =>
  request("PUT", `api/v1/${modelPath(name)}/aliases/production`, { version });

/** @type {(version: Api.Version, inputs: object) => Promise<Api.Prediction>} */
export const predict = (version, inputs) => use("predict", version, { inputs, interval: INTERVAL });

/** @type {(version: Api.Version, goal: object) => Promise<Api.Advice>} */
export const recommend = (version, goal) => use("recommend", version, goal);

/** @type {(query: Record<string, string>) => Promise<{jobs: Api.Job[], next_cursor: string | null}>} */
export const listJobs = (query) => call("GET", `jobs?${new URLSearchParams(query)}`);

/** @type {(id: string) => Promise<Api.Job>} */
export const getJob = (id) => call("GET", jobPath(id));

/** @type {(form: FormData) => Promise<Api.Job>} */
export const createJob = (form) => call("POST", "jobs", form);

/** @type {(id: string) => Promise<Api.Job>} */
export const cancelJob = (id) => call("POST", `${jobPath(id)}/cancel`);

/** @type {(id: string) => Promise<Api.Job>} */
export const retryJob = (id) => call("POST", `${jobPath(id)}/retry`);

/** @type {(job: string, index: number) => Promise<Api.Sample>} */
export const getSample = (job, index) => call("GET", `${jobPath(job)}/samples/${index}`);

/** @type {(file: Blob, dialect: Api.Dialect) => Promise<Api.Preview>} */
export const previewTable = (file, dialect) =>
  call("POST", `tables/preview?${new URLSearchParams(dialect)}`, file);

/** @type {() => Promise<OpenApi.Document>} */
export const getOpenApi = async () => (await request("GET", "openapi.json")).json();
