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

/**
 * Puts a page's view in its address, so that a link, a reload and Back all show it again. The page
 * is not redrawn. A value that is empty or null leaves the address.
 * @param {Record<string, string | null>} values
 * @param {{isStep?: boolean}} [options] Whether Back should return to the view before.
 */
export function remember(values, { isStep = false } = {}) {
  const { path, query } = currentRoute();
  for (const [name, value] of Object.entries(values)) {
    if (value) query.set(name, value);
    else query.delete(name);
  }
  const address = `#/${path.join("/")}${query.size ? `?${query}` : ""}`;
  if (address === location.hash) return;
  history[isStep ? "pushState" : "replaceState"](history.state, "", address);
}

/** Shows the page afresh. */
export function reload() {
  dispatchEvent(new HashChangeEvent("hashchange"));
}
