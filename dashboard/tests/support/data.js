// Small data sets whose truth is known.

/** A fixed scatter between −1 and 1. */
export const scatter = (n) => Math.sin(0.37 * n * n + n);

const range = (length) => [...Array(length).keys()];
const WAFERS = range(30);
const SITES = range(49)
  .map((n) => [40 * ((n % 7) - 3), 40 * (Math.floor(n / 7) - 3)])
  .filter(([x, y]) => Math.hypot(x, y) < 140);

const settingsOf = (wafer) => [3 * scatter(wafer + 11), 2 * scatter(wafer + 503)];

/** dx = shift − 1 and dy = scale · y / 120, so the best settings are 1 and 0. */
function overlayAt(wafer, site) {
  if (scatter(100 * wafer + site) < 0) return [null, null];
  const [shift, scale] = settingsOf(wafer);
  const truth = [shift - 1, (scale * SITES[site][1]) / 120];
  return truth.map((value, k) => value + 0.02 * scatter(977 * wafer + 2 * site + k + 5));
}

export function overlayJob(model) {
  return {
    model,
    inputs: { settings: WAFERS.map(settingsOf) },
    features: { settings: ["shift", "scale"] },
    response: WAFERS.map((wafer) => SITES.map((_, site) => overlayAt(wafer, site))),
    coordinates: { 0: SITES },
  };
}

/** The same wafers as two CSV files. Wafer 4 has a flyer. */
export function overlayTables({ setting = "shift", values = "dx (nm),dy (nm)", lot = "L" } = {}) {
  const key = (wafer) => `${lot}${Math.floor(wafer / 5)},${wafer}`;
  const readings = WAFERS.flatMap((wafer) =>
    SITES.map((position, site) => [key(wafer), ...position, ...overlayAt(wafer, site)]),
  ).filter((row) => row[3] !== null);
  readings.find((row) => row[0] === key(4))[3] = 50;
  const lines = (header, rows) => [header, ...rows.map((row) => row.join(","))].join("\n");
  return {
    metrology: lines(`lot,wafer,X (mm),Y (mm),${values}`, readings),
    settings: lines(
      `lot,wafer,${setting},scale`,
      WAFERS.map((wafer) => [key(wafer), ...settingsOf(wafer)]),
    ),
  };
}

export const csvFile = (name, text) => ({ name, mimeType: "text/csv", buffer: Buffer.from(text) });

/** Entry `n`, in row-major order, is `n + x`. */
export function rampJob(model, shape) {
  const size = shape.reduce((product, each) => product * each, 1);
  const x = WAFERS.map((wafer) => scatter(wafer + 11));
  const data = WAFERS.flatMap((wafer) =>
    range(size).map((n) => n + x[wafer] + 0.01 * scatter(size * wafer + n)),
  );
  return {
    model,
    inputs: { x: x.map((each) => [each]) },
    response: { shape: [x.length, ...shape], data },
  };
}

/** Noise, with a tolerance that no fit can meet. */
export function endlessJob(model) {
  const data = range(10_240).map((n) => (scatter(n + 7) > 0.3 ? scatter(n) : null));
  return {
    model,
    inputs: { x: { shape: [40, 3], data: range(120).map(scatter) } },
    response: { shape: [40, 16, 16], data },
    options: { method: "trmv-admm", tolerance: 1e-300, max_iterations: 100_000 },
  };
}

/** Four marks in each of 16 fields. */
const MARKS = range(64).map((n) => {
  const field = [(n >> 2) % 4, n >> 4].map((at) => 40 * at - 60);
  return { field, within: [n % 2, (n >> 1) % 2].map((at) => 20 * at - 10) };
});

/**
 * On tool A, dx = shift + 1, and dy is ±0.5 with a mark's x in its field. The other tool has the
 * opposite errors. `offset` is added to dx. A bowl comes and goes with the shift, if `isBowed`.
 */
export function lineWafers(from, to, offset = 0, isBowed = false) {
  const wafers = range(to - from).map((n) => from + n);
  const readings = (wafer) =>
    MARKS.map(({ field, within }, site) => {
      if (scatter(64 * wafer + site) < 0.3) return [null, null];
      const [sign, shift] = [1 - 2 * (wafer % 2), scatter(wafer + 11)];
      const bowl = isBowed ? (shift * (field[0] ** 2 - 2000)) / 4000 : 0;
      const truth = [shift + sign + offset, (sign * within[0]) / 20 + bowl];
      return truth.map((value, k) => value + 0.05 * scatter(977 * wafer + 2 * site + k + 5));
    });
  return {
    ids: wafers.map((wafer) => `w${wafer}`),
    time: wafers,
    context: { tool: wafers.map((wafer) => (wafer % 2 ? "<b>B" : "A")) },
    inputs: { settings: wafers.map((wafer) => [scatter(wafer + 11)]) },
    response: wafers.map(readings),
  };
}

export const lineJob = (model) => ({
  model,
  ...lineWafers(0, 60),
  features: { settings: ["shift"] },
  coordinates: { 0: MARKS.map(({ field, within }) => field.map((at, axis) => at + within[axis])) },
  fields: { 0: MARKS.map(({ field }) => field) },
});
