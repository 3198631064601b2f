"""Many models that all learn stay within the rule for a server's memory, in docs/operations.md."""

import re

from .client import require
from .observing import line_job, predict, samples
from .rig import Rig

SITES = 20_000
UPLOAD_MIB, OVERHEAD_MIB = 16, 300


def live_models(rig: Rig) -> str:
    count, budget = (30, 16) if rig.quick else (200, 128)
    limits = ["--model-memory", f"{budget}MiB", "--upload-memory", f"{UPLOAD_MIB}MiB", "--max-body", f"{UPLOAD_MIB}MiB"]
    trainer = rig.start("serve", rig.sqlite())
    trainer.ready().train(line_job("first", SITES))
    file = trainer.ready().get("/api/v1/models/first/versions/1/export").body
    trainer.kill()
    require(count * len(file) > budget << 20, "the models would all fit, so this run shows nothing")

    server = rig.start("serve", rig.sqlite(), "--workers", "0", *limits)
    client, models = server.ready(), [f"m{number}" for number in range(count)]
    for model in models:
        client.send("POST", f"/api/v1/models/{model}/import", file, {"Content-Type": "application/octet-stream"}).ok()
    for first in range(0, 60, 20):
        batch, predictions = samples(range(first, first + 20), SITES), set()
        for model in rig.random.sample(models, count):
            client.send("POST", f"/api/v1/models/{model}/observations", batch).ok()
            predictions.add(hash(tuple(predict(client, model)["prediction"])))
        require(len(predictions) == 1, "models that learnt the same differ, as they were unloaded or not")
    loaded = float(re.findall(r"^trmv_loaded_bytes (\S+)", client.get("/metrics").body.decode(), re.MULTILINE)[0])
    peak, rule = server.mebibytes("VmHWM"), budget + 3 * UPLOAD_MIB + OVERHEAD_MIB
    require(loaded <= budget << 20, f"{loaded} bytes of models are loaded")
    require(peak <= rule, f"the peak was {peak:.0f} MiB, where the rule allows {rule}")
    return f"{count} models of {len(file) / 2**20:.1f} MiB; a peak of {peak:.0f} MiB, where the rule allows {rule}"
