// Numbers and times, as text.

/**
 * Three significant digits, or more where it takes more to tell apart values within `span`.
 * @param {number} value
 * @param {number} [span]
 */
function rounded(value, span = Infinity) {
  const extra = span > 0 ? Math.floor(Math.log10(Math.abs(value) / span)) + 1 : 0;
  return Number(value.toPrecision(3 + Math.min(Math.max(extra, 0), 12)));
}

/**
 * @param {number} value
 * @param {number} [span] As for `rounded`.
 */
export function number(value, span) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  const short = rounded(value, span ?? (size < 1e6 ? 999 : Infinity));
  const isPlain = size === 0 || (size >= 1e-4 && size < 1e6);
  const text = isPlain ? String(short) : short.toExponential().replace("e+", "e");
  return text.replaceAll("-", "−");
}

/**
 * A value without the digits that are too small to matter within `span`.
 * @param {number} value
 * @param {number} span
 */
export function coarse(value, span) {
  const step = 10 ** (Math.floor(Math.log10(span)) - 2);
  return step > 0 ? Number((Math.round(value / step) * step).toPrecision(15)) : value;
}

/**
 * A setting as it is to be shown. One of up to six digits is a multiple of the tool's step, or was
 * typed, and someone may copy it to the tool. So it keeps them all.
 * @param {number} value
 * @param {number} span As for `coarse`.
 */
export function setting(value, span) {
  const short = Number(value.toPrecision(6));
  return Math.abs(short - value) <= 1e-12 * Math.abs(value) ? short : coarse(value, span);
}

/** @param {number} share From 0 to 1. */
export function percent(share) {
  const isNearEnd = (share > 0 && share < 0.01) || (share > 0.99 && share < 1);
  return `${(100 * share).toFixed(isNearEnd ? 1 : 0)}%`;
}

/**
 * @param {number} amount
 * @param {string} [noun] In the singular.
 */
export function count(amount, noun) {
  const digits = amount.toLocaleString("en");
  return noun ? `${digits} ${noun}${amount === 1 ? "" : "s"}` : digits;
}

/** @param {number[]} sizes A shape, or ranks. */
export function times(sizes) {
  return sizes.join(" × ") || "–";
}

/**
 * @param {string} timestamp
 * @param {string} [timeZone] By default, the browser's.
 */
export function date(timestamp, timeZone) {
  return new Date(timestamp).toLocaleString(undefined, {
    dateStyle: "medium",
    timeStyle: "short",
    timeZone,
  });
}

/** @param {string} timestamp In the past. */
export function ago(timestamp) {
  const minutes = Math.floor((Date.now() - Date.parse(timestamp)) / 60_000);
  if (minutes < 1) return "under a minute ago";
  if (minutes < 120) return `${count(minutes, "minute")} ago`;
  const hours = Math.floor(minutes / 60);
  return `${hours < 48 ? count(hours, "hour") : count(Math.floor(hours / 24), "day")} ago`;
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 60) return `${seconds.toFixed(seconds < 10 ? 1 : 0)} s`;
  return `${Math.floor(seconds / 60)} min ${Math.floor(seconds % 60)} s`;
}

/**
 * A name and its unit, from a header such as `X (mm)` or `X [mm]`.
 * @param {string} header
 */
export function splitUnit(header) {
  const [, name, unit] = /^(.+?)\s*[([]([^()[\]]+)[)\]]$/.exec(header) ?? [header, header, ""];
  return { name, unit };
}
