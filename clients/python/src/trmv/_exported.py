"""Predictions from an exported file, in NumPy alone. docs/model-file.md describes the arrays."""

import json
import os
import zipfile
from collections.abc import Mapping, Sequence
from typing import IO, Any

import numpy as np

from ._errors import warn
from ._layout import Layout
from ._line import Covariates
from ._process import responses
from ._samples import Samples, covariates_of, nested, parts_of
from ._values import Array, numbers

NEWEST_FORMAT = 3
# The variance that each standardised feature has on top of its scores, when gaps are filled.
GAP_RIDGE = 1e-3
# The service refuses a larger score, since products of such scores overflow.
LARGEST_SCORE = 1e30


def load(file: str | os.PathLike[str] | IO[bytes]) -> "ExportedModel":
    """Opens what `Model.export` saved. Nothing in the file is ever run."""
    try:
        with np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        meta = json.loads(arrays.pop("meta").item())
        kind, version = meta["format"], meta["format_version"]
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as cause:
        raise ValueError("expected a model that trmv exported, got a damaged file or another kind") from cause
    if kind != "trmv-model" or version > NEWEST_FORMAT:
        raise ValueError(f"expected trmv-model of format {NEWEST_FORMAT} or less, got {kind} {version}")
    return ExportedModel(meta, arrays)


def along_modes(tensor: Array, matrices: Sequence[Array]) -> Array:
    """Multiplies each mode after the samples by its matrix, and flattens each sample."""
    for matrix in matrices:
        tensor = np.tensordot(tensor, matrix, (1, 0))
    return tensor.reshape(len(tensor), int(np.prod(tensor.shape[1:])))


class ExportedModel:
    """A model as it stood when it was exported. It predicts expected values, and learns nothing more."""

    def __init__(self, meta: dict[str, Any], arrays: dict[str, Array]) -> None:
        self._meta, self._arrays = meta, arrays
        self.inputs: dict[str, tuple[int, ...]] = {each["name"]: tuple(each["shape"]) for each in meta["inputs"]}
        self.features: dict[str, list[str] | None] = {each["name"]: each["features"] for each in meta["inputs"]}
        self.response_shape: tuple[int, ...] = tuple(meta["response_shape"])
        self.labels: dict[str, Any] = meta["labels"]
        self.report: dict[str, Any] = meta["report"]
        line = meta.get("line") or {"clock": None, "columns": []}
        inputs = [
            each | {end: arrays[f"input_{at}_{end}"] for end in ("low", "high")}
            for at, each in enumerate(meta["inputs"])
        ]
        self._layout = Layout(meta | {"inputs": inputs}, line["clock"], line["columns"])

    def predict(self, inputs: Any, *, time: Any = None, context: Any = None, group: Any = None) -> Array:
        """From a dict with each input's samples, or from one frame or row with them all.

        Whatever has names is read by them, in the model's units. An array has its features in the order of `features`.
        `time`, `context` and `group` go before a frame's own columns.
        """
        samples = Samples(self._layout, parts_of(inputs, None), covariates_of(time, context, group), is_offline=True)
        rows, is_single = self._rows({field.removeprefix("inputs."): it for field, it in samples.parts.items()})
        given = nested(samples.covariates)
        time, context, group = given.get("time"), given.get("context"), given.get("groups")
        arrays, known = self._arrays, self._meta.get("known", [])
        line, process = self._meta.get("line"), self._meta.get("process")
        covariates = Covariates(line, len(rows[0]), time, context or {}, group) if line else None
        incoming = process["incoming"] if process else None
        of_inputs = [own[:, :0] if at == incoming else self._scores(at, own) for at, own in enumerate(rows)]
        of_wear = [covariates.wear_scores(wear) for wear in self._meta.get("wear", [])] if covariates else []
        scores = np.hstack(of_inputs + of_wear)
        if (np.abs(scores) > LARGEST_SCORE).any():
            raise ValueError("inputs: expected values within 1e30 standard deviations of the training data")
        curved = [self._curved(f"kernel_{at}_", scores) for at in range(len(self._meta.get("kernels", [])))]
        cores = np.hstack([scores, *curved]) @ arrays["core"]
        if line and covariates:
            cores += covariates.effect_weights(line["effects"]) @ arrays["effect_cores"]
        elif time is not None or context:
            warn(["this model was trained with no time and no context, and ignores them"])
        bases = [arrays[f"basis_{mode}"].T for mode in range(len(self.response_shape))]
        values = along_modes(cores.reshape(len(cores), *map(len, bases)), bases) + arrays["mean"]
        if known:
            settings = np.column_stack([rows[at][:, feature] for at, feature in known])
            if np.isnan(settings).any():
                raise ValueError("inputs: expected a value for each feature whose effect is known, got a gap")
            values += settings @ arrays["known_effects"]
        if process:
            values = responses(process, arrays, rows, values)
        return values.reshape(self.response_shape if is_single else (len(values), *self.response_shape))

    def _rows(self, inputs: Mapping[str, Any]) -> tuple[list[Array], bool]:
        """Each input with a row for each sample, and whether they were one sample with no axis for it."""
        if set(inputs) != set(self.inputs):
            raise ValueError(f"inputs: expected a dict with an array for each of {list(self.inputs)}")
        rows, is_single = [], True
        for name, shape in self.inputs.items():
            values = numbers(inputs[name])
            if values.shape != shape and values.shape[1:] != shape:
                raise ValueError(f"inputs.{name}: expected samples of shape {shape}, got {values.shape}")
            if np.isinf(values).any():
                raise ValueError(f"inputs.{name}: expected finite numbers, or NaN for a gap")
            is_single &= values.shape == shape
            rows.append(values.reshape(-1, int(np.prod(shape))))
        if len({len(own) for own in rows}) > 1:
            raise ValueError(f"inputs: expected as many samples in each, got {[len(own) for own in rows]}")
        return rows, is_single

    def _scores(self, index: int, rows: Array) -> Array:
        about = self._meta["inputs"][index]
        centre, scale, rotation = (self._arrays[f"input_{index}_{part}"] for part in ("centre", "scale", "rotation"))
        bases = [self._arrays[f"input_{index}_basis_{mode}"] for mode in range(about["bases"])]
        standard = (rows - centre) / scale
        standard[:, [feature for at, feature in self._meta.get("known", []) if at == index]] = 0
        if np.isnan(standard).all(axis=1).any():
            raise ValueError(f"inputs.{about['name']}: expected some values for each sample, got only gaps")
        for feature, (low, high) in about.get("gap_limits", {}).items():
            is_wild = (rows[:, int(feature)] < low) | (rows[:, int(feature)] > high)
            if is_wild.any():
                warn([f"inputs.{about['name']}: feature {feature} is wild as in training, and was taken for a gap"])
                standard[is_wild, int(feature)] = np.nan
        if np.isnan(standard).any():
            warn([f"inputs.{about['name']}: gaps were filled in from each sample's other values"])
            transposed = [basis.T for basis in bases]
            loadings = (
                along_modes(rotation.T.reshape(rotation.shape[1], *map(len, transposed)), transposed)
                if bases
                else rotation.T
            )
            fill_gaps(standard, loadings, self._arrays[f"input_{index}_spread"])
        return along_modes(standard.reshape(len(rows), *about["shape"]), bases) @ rotation

    def _curved(self, prefix: str, scores: Array) -> Array:
        points, landmarks = scores @ self._arrays[prefix + "metric"], self._arrays[prefix + "landmarks"]
        squares = (points**2).sum(1)[:, None] - 2 * points @ landmarks.T + (landmarks**2).sum(1)
        return np.asarray(np.exp(-squares / 2) @ self._arrays[prefix + "weights"] - self._arrays[prefix + "centre"])


def fill_gaps(standard: Array, loadings: Array, spread: Array) -> None:
    """Gives gaps their mean given the rest, where the features have the precision `I − SᵀS`."""
    smoother = loadings * (spread / np.sqrt(spread**2 + GAP_RIDGE))[:, None]
    for sample in standard:
        gaps = np.isnan(sample)
        if gaps.any():
            at_gaps, known = smoother[:, gaps], smoother[:, ~gaps] @ sample[~gaps]
            # (I − GᵀG)⁻¹ Gᵀ = Gᵀ (I − GGᵀ)⁻¹, and there are few scores however many gaps.
            sample[gaps] = at_gaps.T @ np.linalg.solve(np.eye(len(spread)) - at_gaps @ at_gaps.T, known)
