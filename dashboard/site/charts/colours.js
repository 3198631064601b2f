// Colour scales that stay readable with each common colour blindness: lightness carries the size of
// a value, and blue against orange its sign.

/** @typedef {"sequential" | "diverging"} Palette */

export const SHADES = 63;

const STOPS = {
  // Nine samples of viridis, by Nathaniel Smith and Stéfan van der Walt (CC0).
  sequential: "440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725",
  diverging: "123f7d 3579bd 94bfe3 e9e6e0 f3b877 d2721c 7f3708",
};

/** @param {string} hexes */
function blend(hexes) {
  const stops = hexes
    .split(" ")
    .map((hex) => [0, 2, 4].map((at) => parseInt(hex.slice(at, at + 2), 16)));
  return Array.from({ length: SHADES }, (_, shade) => {
    const place = (shade / (SHADES - 1)) * (stops.length - 1);
    const at = Math.min(Math.floor(place), stops.length - 2);
    return stops[at].map((from, k) => Math.round(from + (place - at) * (stops[at + 1][k] - from)));
  });
}

/** Red, green and blue for each shade. */
export const PALETTES = { sequential: blend(STOPS.sequential), diverging: blend(STOPS.diverging) };

/**
 * A value beyond the range gets the shade of its end.
 * @param {import("./scale.js").Range} range
 * @param {number} value
 */
export function shadeOf({ low, high }, value) {
  return Math.min(Math.max(Math.floor((SHADES * (value - low)) / (high - low)), 0), SHADES - 1);
}

/**
 * @param {Palette} palette
 * @param {number} shade
 */
export function colour(palette, shade) {
  return `rgb(${PALETTES[palette][shade].join(" ")})`;
}
