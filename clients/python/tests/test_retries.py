"""The real service, behind a transport that loses some of its replies."""

import contextlib
import io
import pickle
from unittest import mock

import httpx
import numpy as np
import trmv
from support import KEY, Case, client, url

DATA = {"response": np.outer(np.arange(8.0), [1, 2]), "inputs": {"dose": np.arange(8.0)}}


class Lossy(httpx.HTTPTransport):
    """Each of the first requests that `is_lost` picks reaches the service, and gets one of `faults` in reply."""

    def __init__(self, faults, is_lost=lambda request: request.method != "GET"):
        super().__init__()
        self.faults, self.is_lost, self.sent = list(faults), is_lost, 0

    def handle_request(self, request):
        reply = super().handle_request(request)
        self.sent += self.is_lost(request)
        if not (self.faults and self.is_lost(request)):
            return reply
        reply.read()
        if isinstance(fault := self.faults.pop(0), BaseException):
            raise fault
        return httpx.Response(fault, text="<html>", headers={"Retry-After": "3"})


class Retries(Case):
    def setUp(self):
        super().setUp()
        self.sleep = (patch := mock.patch("trmv._transport.time")).start().sleep
        self.addCleanup(patch.stop)

    def test_a_job_whose_reply_is_lost_is_made_once(self):
        lossy = Lossy([httpx.ReadError("lost"), 502])
        model = trmv.Client(url(), KEY, transport=lossy).train("once", **DATA)
        self.assertEqual((lossy.sent, model.version, client().model("once").details()["version"]), (3, 1, 1))

    def test_a_prediction_is_sent_again_after_the_pause_that_was_asked_for(self):
        client().train("again", **DATA)
        lossy = Lossy([429] * 9)
        with self.assertRaises(trmv.Problem) as refusal:
            trmv.Client(url(), KEY, transport=lossy, retries=2).model("again").predict({"dose": 1})
        self.assertEqual((lossy.sent, self.sleep.call_args_list), (3, [mock.call(3)] * 2))
        self.assertEqual(pickle.loads(pickle.dumps(refusal.exception)).status, 429)

    def test_a_change_with_no_key_and_a_fault_of_the_request_are_sent_once(self):
        client().train("changes", **DATA)
        for call, fault in [
            (lambda model: model.observe({"dose": 1}, [1, 2], ids="a"), httpx.ReadTimeout("lost")),
            (lambda model: model.retract("a"), 503),
            (lambda model: model.promote(), 503),
            (lambda model: model.predict({"dose": 1}), 400),
        ]:
            lossy = Lossy([fault])
            with self.assertRaises(trmv.TrmvError):
                call(trmv.Client(url(), KEY, transport=lossy).model("changes"))
            self.assertEqual(lossy.sent, 1)

    def test_an_interrupt_cancels_the_job_whose_progress_is_shown(self):
        draws, shown = np.random.default_rng(0), io.StringIO()
        noise = np.where(draws.random((40, 16, 16)) < 0.6, np.nan, draws.normal(size=(40, 16, 16)))
        endless = {"method": "trmv-admm", "tolerance": 1e-300, "max_iterations": 100_000}
        lossy = Lossy([KeyboardInterrupt()], lambda request: request.method == "GET" and "error=" in shown.getvalue())
        with self.assertRaises(KeyboardInterrupt), contextlib.redirect_stderr(shown):
            trmv.Client(url(), KEY, transport=lossy).train(
                "endless", response=noise, inputs={"x": draws.normal(size=(40, 3))}, options=endless, progress=True
            )
        self.assertEqual(client().jobs(model="endless")[0]["status"], "cancelled")
