// Ranges of values, and round numbers within them.

/** @typedef {{low: number, high: number}} Range */

/**
 * The least range that holds all finite values. With none, `low` is above `high`.
 * @param {ArrayLike<number>[]} lists
 * @returns {Range}
 */
export function extent(...lists) {
  let [low, high] = [Infinity, -Infinity];
  for (const list of lists) {
    for (let at = 0; at < list.length; at++) {
      const value = list[at];
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  return { low, high };
}

/**
 * The range with a share of its length added at each end. It always has a length to divide by.
 * @param {Range} range
 * @returns {Range}
 */
export function padded({ low, high }, share = 0) {
  if (low > high) return { low: 0, high: 1 };
  const size = Math.max(Math.abs(low), Math.abs(high));
  const margin = high - low > 1e-9 * size ? share * (high - low) : 0.05 * size || 1;
  return { low: low - margin, high: high + margin };
}

/**
 * The greatest of 1, 2 or 5 times a power of ten that is at most `value`.
 * @param {number} value
 */
export function roundDown(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([5, 2].find((digit) => digit * power <= value) ?? 1);
}

/**
 * About `wanted` round values within the range, and two at least where the step allows it.
 * @param {Range} range
 * @param {number} wanted
 * @returns {number[]}
 */
export function ticks({ low, high }, wanted, leastStep = 0) {
  const step = Math.max(roundDown((1.5 * (high - low)) / Math.max(wanted, 2)), leastStep);
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  if (length < 2 && step > leastStep) return ticks({ low, high }, wanted + 1, leastStep);
  return Array.from({ length }, (_, at) => (first + at) * step + 0);
}

/**
 * The linear map that takes the range's ends to `from` and `to`.
 * @param {Range} range
 * @param {number} from
 * @param {number} to
 * @returns {(value: number) => number}
 */
export function linear({ low, high }, from, to) {
  return (value) => from + ((value - low) / (high - low)) * (to - from);
}
