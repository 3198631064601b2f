// One request to the service. URLs are relative, so that a proxy may serve it under a prefix.

import { askForKey, storedKey } from "./key.js";

/** A refusal by the service, or, with status 0, no answer at all. */
export class Problem extends Error {
  /**
   * @param {number} status
   * @param {{detail: string, code?: string, field?: string, reasons?: Api.Reason[] | null}} body
   */
  constructor(status, { detail, code, field, reasons }) {
    super(detail);
    this.status = status;
    this.code = code;
    this.field = field;
    this.reasons = reasons ?? [];
  }

  /** Whether the same request may succeed later. */
  get isPassing() {
    return this.status === 0 || this.status === 429 || this.status >= 500;
  }
}

/**
 * Sends a request, and asks for a key for as long as the service wants another.
 * @param {string} method
 * @param {string} url
 * @param {object} [body] A file, a form, or what is to be sent as JSON.
 * @param {string} [accept] The type of reply.
 * @returns {Promise<Response>}
 */
export async function request(method, url, body, accept = "*/*") {
  for (;;) {
    const key = storedKey();
    const response = await send(method, url, body, key, accept);
    if (response.ok) return response;
    const problem = await readProblem(response);
    const reason = whyKey(problem, key);
    if (!reason || (storedKey() === key && !(await askForKey(reason)))) throw problem;
  }
}

/**
 * @param {string} method
 * @param {string} url
 * @param {object | undefined} content
 * @param {string | null} key
 * @param {string} accept
 */
async function send(method, url, content, key, accept) {
  const headers = new Headers(key === null ? {} : { Authorization: `Bearer ${key}` });
  headers.set("Accept", accept);
  const isJson = content && !(content instanceof Blob || content instanceof FormData);
  if (isJson) headers.set("Content-Type", "application/json");
  const body = isJson ? JSON.stringify(content) : content;
  try {
    return await fetch(url, { method, headers, body, cache: "no-store" });
  } catch {
    throw new Problem(0, { detail: "The service does not answer." });
  }
}

/** @param {Response} response */
async function readProblem(response) {
  // A proxy's own error page is not JSON.
  const body = await response.json().catch(() => ({}));
  const detail = `The service answered ${response.status} ${response.statusText}`;
  return new Problem(response.status, { detail, ...body });
}

/**
 * @param {Problem} problem
 * @param {string | null} key
 */
function whyKey({ code }, key) {
  if (code === "forbidden") return "Your key may look and predict. This needs a write key.";
  if (code !== "unauthorized") return null;
  return key === null ? "This service needs a key." : "The service does not know that key.";
}
