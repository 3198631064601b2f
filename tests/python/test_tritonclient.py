"""The real tritonclient against /v2. The oracle is the JSON `predict` route."""

import unittest

import numpy as np
import service
import tritonclient.http as triton
from numpy.testing import assert_array_equal
from tritonclient.utils import InferenceServerException, np_to_triton_dtype


def tensors(x, dtype=np.float64, binary=True):
    datatype = np_to_triton_dtype(dtype)
    return [triton.InferInput(name, values.shape, datatype).set_data_from_numpy(values.astype(dtype), binary)
            for name, values in x.items()]


class TritonClient(unittest.TestCase):
    def setUp(self):
        self.x = service.trained()
        self.expected = service.predict("study", self.x, interval=0.9)
        self.client = triton.InferenceServerClient(service.url().removeprefix("http://"))
        self.addCleanup(self.client.close)

    def assert_predicts(self, result):
        assert_array_equal(result.as_numpy("prediction"), self.expected["prediction"])

    def test_health_and_metadata(self):
        client = self.client
        self.assertTrue(client.is_server_live() and client.is_server_ready())
        self.assertTrue(client.is_model_ready("study") and client.is_model_ready("study", "first"))
        self.assertFalse(client.is_model_ready("nothing") or client.is_model_ready("study", "9"))
        self.assertIn("binary_tensor_data", client.get_server_metadata()["extensions"])
        metadata = client.get_model_metadata("study")
        self.assertEqual(metadata["versions"], ["1", "2"])
        self.assertEqual(metadata["inputs"][0], {"name": "image", "datatype": "FP64", "shape": [-1, 4, 2]})
        self.assertEqual(metadata["outputs"], [{"name": "prediction", "datatype": "FP64", "shape": [-1, 6, 5]}])

    def test_every_type_of_input_gives_the_same_bits(self):
        for dtype in np.float64, np.float32, np.float16, np.int8, np.int64, np.uint16:
            for binary in True, False:
                with self.subTest(dtype=dtype, binary=binary):
                    self.assert_predicts(self.client.infer("study", tensors(self.x, dtype, binary)))

    def test_json_and_binary_tensors_share_a_message(self):
        inputs = [tensors(self.x, binary=False)[0], tensors(self.x)[1]]
        outputs = [triton.InferRequestedOutput("upper"), triton.InferRequestedOutput("prediction", binary_data=False),
                   triton.InferRequestedOutput("lower")]
        result = self.client.infer("study", inputs, outputs=outputs, parameters={"interval": 0.9}, request_id="7")
        self.assertEqual(result.get_response()["id"], "7")
        for name in "prediction", "lower", "upper":
            assert_array_equal(result.as_numpy(name), self.expected[name])

    def test_compression(self):
        for how in "gzip", "deflate":
            self.assert_predicts(self.client.infer(
                "study", tensors(self.x), request_compression_algorithm=how, response_compression_algorithm=how))

    def test_outputs_in_single_precision(self):
        result = self.client.infer("study", tensors(self.x), parameters={"output_datatype": "FP32"})
        assert_array_equal(result.as_numpy("prediction"), np.float32(self.expected["prediction"]), strict=True)

    def test_versions_and_aliases(self):
        for reference, version in ("", "2"), ("1", "1"), ("first", "1"), ("latest", "2"):
            result = self.client.infer("study", tensors(self.x), model_version=reference)
            self.assertEqual(result.get_response()["model_version"], version)

    def test_a_bare_nan_is_a_gap(self):
        x = {**self.x, "image": self.x["image"].copy()}
        x["image"][0, 0, 0] = np.nan
        text, binary = (self.client.infer("study", tensors(x, binary=binary)) for binary in (False, True))
        assert_array_equal(text.as_numpy("prediction"), binary.as_numpy("prediction"))
        self.assertIn("inputs.image", text.get_response()["parameters"]["warnings"])

    def test_the_client_shows_our_errors(self):
        with self.assertRaisesRegex(InferenceServerException, r"\[400\] inputs.image: expected"):
            self.client.infer("study", tensors({"knobs": self.x["knobs"]}))
        with self.assertRaisesRegex(InferenceServerException, r"\[404\].*nothing"):
            self.client.infer("nothing", tensors(self.x))
