"""The overlay model as an MLServer runtime."""

import numpy as np
from mlserver import MLModel
from mlserver.codecs import NumpyCodec
from mlserver.types import InferenceRequest, InferenceResponse


class Overlay(MLModel):  # type: ignore[misc]  # MLServer is only in its own environment.
    async def load(self) -> bool:
        dense = np.load("dense.npz")
        self.weights, self.offset = dense["weights"], dense["offset"]
        return True

    async def predict(self, payload: InferenceRequest) -> InferenceResponse:
        settings = NumpyCodec.decode_input(payload.inputs[0])
        prediction = (settings @ self.weights + self.offset).reshape(len(settings), -1, 2)
        return InferenceResponse(model_name=self.name, outputs=[NumpyCodec.encode_output("prediction", prediction)])
