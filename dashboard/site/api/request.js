// One request to the service. URLs are relative, so that a proxy may serve it under a prefix.

import { currentVisit } from "../ui/visit.js";
import { askForKey, storeKey, storedKey } from "./key.js";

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
 * @param {Record<string, string>} [headers]
 * @returns {Promise<Response>}
 */
export async function request(method, url, body, accept = "*/*", headers = {}) {
  const visit = currentVisit();
  /** @type {string | null} */
  let typed = null;
  for (;;) {
    const stored = storedKey();
    const key = typed ?? stored;
    const response = await send(method, url, body, key, { ...headers, Accept: accept });
    const problem = response.ok ? null : await readProblem(response);
    // An error with no code is a proxy's, and says nothing of the key.
    const isKnown = !problem || (problem.code && !whyKey(problem, key));
    if (typed !== null && isKnown) storeKey(typed);
    if (!problem) return response;
    const reason = whyKey(problem, key);
    // A page that the user has left may not ask on the next one.
    if (!reason || visit.aborted) throw problem;
    // Another request may have found a key meanwhile.
    typed = null;
    if (storedKey() !== stored) continue;
    typed = await askForKey(reason);
    if (typed === null) throw problem;
  }
}

/**
 * @param {string} method
 * @param {string} url
 * @param {object | undefined} content
 * @param {string | null} key
 * @param {Record<string, string>} given The other headers.
 */
async function send(method, url, content, key, given) {
  const headers = new Headers(given);
  if (key !== null) headers.set("Authorization", `Bearer ${key}`);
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
