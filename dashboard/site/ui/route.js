// Addresses, such as `#/models/demo/what-if?version=2`.

/** @typedef {{path: string[], query: URLSearchParams}} Route */

/** @returns {Route} */
export function currentRoute() {
  const [path, query] = location.hash.replace(/^#\/?/, "").split("?");
  return { path: path.split("/"), query: new URLSearchParams(query) };
}

/**
 * Models' names have no character that needs escaping.
 * @param {string} name
 * @param {number | null} [version] By default, the one that serves predictions.
 * @param {string} [tab]
 */
export function modelLink(name, version, tab) {
  return `#/models/${name}${tab ? `/${tab}` : ""}${version ? `?version=${version}` : ""}`;
}

/** Shows the page afresh. */
export function reload() {
  dispatchEvent(new HashChangeEvent("hashchange"));
}
