"""The overlay model on Triton, with dynamic batching. The only argument is the port."""

import sys

import numpy as np
from pytriton.decorators import batch
from pytriton.model_config import ModelConfig, Tensor
from pytriton.triton import Triton, TritonConfig

DENSE = dict(np.load("dense.npz"))


def predict(settings: np.ndarray) -> dict[str, np.ndarray]:
    return {"prediction": (settings @ DENSE["weights"] + DENSE["offset"]).reshape(len(settings), -1, 2)}


if __name__ == "__main__":
    config = TritonConfig(http_address="127.0.0.1", http_port=int(sys.argv[1]), allow_grpc=False, allow_metrics=False)
    with Triton(config=config) as triton:
        triton.bind(
            model_name="overlay",
            infer_func=batch(predict),
            inputs=[Tensor(name="settings", dtype=np.float64, shape=(len(DENSE["weights"]),))],
            outputs=[Tensor(name="prediction", dtype=np.float64, shape=(len(DENSE["offset"]) // 2, 2))],
            config=ModelConfig(max_batch_size=64),
        )
        triton.serve()
