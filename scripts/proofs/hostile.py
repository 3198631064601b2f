"""Oversized, deeply nested and highly compressed bodies are refused quickly, in little memory."""

import gzip
import io
import json
import time
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor

from .client import Client, Json, require
from .jobs import small_job
from .rig import Rig

MIB = 1 << 20
JOBS, PREDICT, IMPORT = "/api/v1/jobs", "/api/v1/models/m/predict", "/api/v1/models/m/import"
FORM = {"Content-Type": "multipart/form-data; boundary=BOUNDARY"}
# The kernel refuses the process more than this, used or not, so a body that got through would abort it.
CAP_MIB = 1024
LIMITS = ("--max-body", "64MiB", "--upload-memory", "128MiB")
QUICKLY_SECONDS = 5

Case = tuple[str, str, Json, dict[str, str]]


def form(**parts: bytes) -> bytes:
    head = '--BOUNDARY\r\nContent-Disposition: form-data; name="{}"\r\n\r\n'
    pieces = (head.format(name.replace("_", ".")).encode() + part + b"\r\n" for name, part in parts.items())
    return b"".join(pieces) + b"--BOUNDARY--\r\n"


def npy_head(shape: tuple[int, ...]) -> bytes:
    head = repr({"descr": "<f8", "fortran_order": False, "shape": shape}).ljust(117).encode() + b"\n"
    return b"\x93NUMPY\x01\x00" + len(head).to_bytes(2, "little") + head


def npz_of_zeros(mebibytes: int) -> bytes:
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as npz, npz.open("y.npy", "w") as y:
        y.write(npy_head((mebibytes, MIB // 8)))
        for _ in range(mebibytes):
            y.write(bytes(MIB))
    return archive.getvalue()


def zipped(members: Mapping[str, Iterable[bytes]]) -> bytes:
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as files:
        for name, pieces in members.items():
            with files.open(name, "w") as member:
                member.writelines(pieces)
    return archive.getvalue()


def workbook(rows: Iterable[bytes], shared: bytes = b"") -> bytes:
    kind = b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = b'<Relationships><Relationship Id="r" Type="%s/%s" Target="%s"/></Relationships>'
    return zipped({
        "[Content_Types].xml": [b"<Types/>"],
        "_rels/.rels": [link % (kind, b"officeDocument", b"xl/workbook.xml")],
        "xl/_rels/workbook.xml.rels": [link % (kind, b"worksheet", b"worksheets/a.xml")],
        "xl/workbook.xml": [b'<workbook xmlns:r="%s"><sheets><sheet name="a" r:id="r"/></sheets></workbook>' % kind],
        "xl/sharedStrings.xml": [b"<sst><si><t>%s</t></si></sst>" % shared],
        "xl/worksheets/a.xml": [b"<worksheet><sheetData>", *rows, b"</sheetData></worksheet>"],
    })


def parquet_that_declares(rows: bytes) -> bytes:
    """One row group of one column of doubles, and no pages. `rows` is a zigzag varint."""
    schema = b"\x19\x2c" + b"\x48\x01m\x15\x02\x00" + b"\x15\x0a\x25\x00\x18\x01a\x00"
    column = b"\x15\x0a\x19\x15\x00\x19\x18\x01a\x15\x00\x16" + rows + b"\x16\x00\x16\x00\x26\x08\x00"
    group = b"\x19\x1c\x26\x08\x1c" + column + b"\x00\x16\x00\x16" + rows + b"\x00"
    footer = b"\x15\x02" + schema + b"\x16" + rows + b"\x19\x1c" + group + b"\x00"
    return b"PAR1" + footer + len(footer).to_bytes(4, "little") + b"PAR1"


def tables() -> Iterator[tuple[str, bytes]]:
    yield "a zip of 600 MiB of text", zipped({"a.csv": [b" " * MIB] * 600})
    yield "a workbook of 600 MiB of XML", workbook([b" " * MIB] * 600)
    far = (b'<row><c r="XFD%d"><v>1</v></c></row>' % row for row in range(1, 100_000))
    yield "a workbook of 1.6 billion cells, nearly all blank", workbook(far)
    shared = b'<row><c t="s"><v>0</v></c></row>' * MIB
    yield "a workbook that shares 1 MiB a million times", workbook([shared], b"a" * MIB)
    yield "a Parquet file that declares 2^26 rows", parquet_that_declares(b"\x80\x80\x80\x40")


def cases() -> Iterator[Case]:
    spec, bomb, npz = b'{"model": "m"}', gzip.compress(b" " * (16 * MIB)) * 640, npz_of_zeros(600)
    for path in (JOBS, PREDICT):
        yield "a body declared as 1 TiB", path, b"", {"Content-Length": str(1 << 40)}
        yield "100 MiB in chunks", path, (b" " * MIB for _ in range(100)), {}
        yield "10 GiB as gzip", path, bomb, {"Content-Encoding": "gzip"}
        yield "a million nested arrays", path, b'{"inputs": {"x": ' + b"[" * MIB + b"]" * MIB + b"}}", {}
        yield "a million nested objects", path, b'{"inputs": ' * MIB + b"1" + b"}" * MIB, {}
    yield "nesting in the options", JOBS, b'{"options": {"lambda": ' + b"[" * MIB + b"]" * MIB + b"}}", {}
    yield "a shape of 2^62 entries", JOBS, {**small_job("m"), "response": {"shape": [2**31] * 2, "data": [1]}}, {}
    sparse = {"shape": [1_000_000, 120], "indices": [[0, 0]], "values": [1]}
    yield "one value for an input of 1 GB", JOBS, {**small_job("m"), "inputs": {"x": sparse}}, {}
    yield "an .npz of 600 MiB of zeros", JOBS, form(spec=spec, arrays=npz), FORM
    yield "the same as a model", IMPORT, npz, {"Content-Type": "application/octet-stream"}
    yield "a part of 10 GiB as gzip", JOBS, form(spec=spec, response=bomb, inputs_x=bomb), FORM
    empty = npy_head((1_000_000, 1_000_000))
    yield "an .npy that declares 8 TB", JOBS, form(spec=spec, response=empty, inputs_x=empty), FORM
    for what, table in tables():
        yield what, JOBS, form(spec=spec, response=table, inputs_x=table), FORM


def hostile_bodies(rig: Rig) -> str:
    server = rig.start("serve", rig.sqlite(), *LIMITS, under=["prlimit", f"--data={CAP_MIB * MIB}"])
    server.ready().train(small_job("m"))

    def seconds_to_refuse(case: Case) -> float:
        what, path, body, headers = case
        start, reply = time.monotonic(), Client(server.port).send("POST", path, body, headers)
        require(400 <= reply.status < 500 and json.loads(reply.body)["detail"], f"{what} at {path} got {reply}")
        is_table = any(kind in what for kind in ("zip of", "workbook", "Parquet"))
        require(not is_table or reply.status in (413, 429), f"{what} was not refused for its size: {reply}")
        return time.monotonic() - start

    alone = [seconds_to_refuse(case) for case in cases()]
    require(max(alone) < QUICKLY_SECONDS, f"refusals took {alone} s")
    crowd = [case for _ in range(1 if rig.quick else 5) for case in cases()]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(seconds_to_refuse, crowd))
    server.ready().train(small_job("m"))
    peak = f"at most {server.mebibytes('VmHWM'):.0f} MiB with 8 at once, under a cap of {CAP_MIB}"
    return f"{len(alone)} kinds refused, the slowest in {max(alone):.2f} s; {peak}"
