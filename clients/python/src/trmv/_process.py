"""From an exported model's terms to the response, for a process that has a rate or an incoming map."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ._errors import warn
from ._values import Array

# These are the service's own constants, which docs/model-file.md explains.
FLYER, READINGS_PER_FLYER, JITTER, MAX_LOG_RATIO = 5.0, 4, 1e-10, 10.0


def responses(process: Any, arrays: Mapping[str, Array], inputs: Sequence[Array], latent: Array) -> Array:
    """`inputs` and `latent`, the sum of the model's terms, have a row for each sample."""
    stated, amounts = process["stated"], latent
    if process["duration"]:
        at, feature = process["duration"]
        durations = inputs[at][:, [feature]]
        if not (durations >= 0).all():
            raise ValueError(f"inputs: expected a duration of 0 or more for {stated['duration']}")
        rates = np.exp(np.minimum(latent, np.log(arrays["usual_rates"]) + MAX_LOG_RATIO))
        amounts = (-1 if stated["kind"] == "removal" else 1) * durations * rates
    if process["incoming"] is not None:
        amounts = amounts + [completed(arrays, stated["incoming"], each) for each in inputs[process["incoming"]]]
    return np.where(np.resize(process["amounts"], latent.shape[1]), amounts, latent)


def completed(arrays: Mapping[str, Array], name: str, readings: Array) -> Array:
    """An incoming map with its gaps and its flyers filled in."""
    measured = kept = np.flatnonzero(~np.isnan(readings))
    if not len(measured):
        raise ValueError(f"inputs.{name}: expected some values for each sample, got only gaps")
    weights, sizes = posterior(arrays, readings, kept)
    while sizes.max() > FLYER:
        if len(measured) - len(kept) == len(measured) // READINGS_PER_FLYER:
            # So many wild readings are a new shape.
            weights, kept = posterior(arrays, readings, measured)[0], measured
            break
        kept = np.delete(kept, sizes.argmax())
        weights, sizes = posterior(arrays, readings, kept)
    if len(kept) < len(measured):
        warn([f"inputs.{name}: some of its readings are wild and were filled in from the others"])
    values: Array = arrays["incoming_mean"] + weights @ arrays["incoming_patterns"]
    values[kept] = readings[kept]
    return values


def posterior(arrays: Mapping[str, Array], readings: Array, entries: Any) -> tuple[Array, Array]:
    """The weights of the patterns given these entries, and the size of each entry's studentised residual."""
    rows = arrays["incoming_patterns"].T[entries]
    scales = np.sqrt(arrays["incoming_noise"][entries] + JITTER * (rows**2).sum(1))
    design, centred = rows / scales[:, None], (readings - arrays["incoming_mean"])[entries] / scales
    covariance = np.linalg.inv(np.eye(design.shape[1]) + design.T @ design)
    weights, leverages = covariance @ (centred @ design), (design @ covariance * design).sum(1)
    return weights, np.abs(centred - design @ weights) / np.sqrt(np.maximum(1 - leverages, 1e-12))
