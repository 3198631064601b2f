// The user's stay on one page. What belongs to a page, such as a dialog, ends with its signal.

let visit = new AbortController();

/** Ends the stay on the page that is shown, and gives the signal of the next. */
export function beginVisit() {
  visit.abort();
  visit = new AbortController();
  return visit.signal;
}

export function currentVisit() {
  return visit.signal;
}
