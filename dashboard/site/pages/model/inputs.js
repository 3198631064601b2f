// One sample's inputs, as a row-major list of values for each input of a version.

import { flatten } from "../../pictures/modes.js";

/**
 * A training sample's values. In its gaps, or with no sample, they are the training averages.
 * @param {Api.Input[]} inputs
 * @param {Api.Sample} [sample]
 */
export function startingValues(inputs, sample) {
  return inputs.map(({ name, centre, low, high }) => {
    const given = sample && flatten(sample.inputs[name]);
    return centre.map((mean, at) => {
      if (given && !Number.isNaN(given[at])) return given[at];
      // A model with no intercept is centred on 0, which may be far from its data.
      return low[at] <= mean && mean <= high[at] ? mean : (low[at] + high[at]) / 2;
    });
  });
}

/**
 * The `inputs` of a request.
 * @param {Api.Input[]} inputs
 * @param {number[][]} values
 */
export function asRequest(inputs, values) {
  return Object.fromEntries(
    inputs.map(({ name, shape }, at) => [name, { shape, data: values[at] }]),
  );
}

/**
 * @param {Api.Input} input
 * @param {number} feature
 */
export function featureName({ name, features, centre }, feature) {
  return features?.[feature] ?? (centre.length === 1 ? name : `${name} ${feature}`);
}
