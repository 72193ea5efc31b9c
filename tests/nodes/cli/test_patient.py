"""Nothing about a patient reaches a message or a result, also where an archive has named its files after them."""

import csv

import numpy as np
import pytest
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset

from lissom.stream.files import redact
from lissom.stream.files.sources.patient import withhold_patients
from support.processes import lissom  # noqa: F401

TELLING = ("ller", "zoe", "48151623")


def cine_loop(path, name="Müller^Zoe^J", number="48151623"):
    file = Dataset()
    file.file_meta = FileMetaDataset()
    file.SOPClassUID, file.SOPInstanceUID = uid.VideoEndoscopicImageStorage, "1.2.3"
    file.SpecificCharacterSet, file.BurnedInAnnotation = "ISO_IR 192", "YES"
    file.PatientName, file.PatientID, file.PatientBirthDate = name, number, "19700131"
    file.set_pixel_data(np.random.default_rng(0).integers(0, 256, (3, 96, 128, 3), np.uint8), "RGB", 8)
    path.parent.mkdir(parents=True, exist_ok=True)
    file.save_as(path, enforce_file_format=True)
    return path


def tells(process, folder):
    kept = [path for path in folder.rglob("*") if path.is_file()]
    texts = [process.stdout, process.stderr, *(str(path.relative_to(folder)) for path in kept)]
    texts += [path.read_text() for path in kept if path.suffix in (".csv", ".json")]
    return [text for text in texts if any(word in text.lower() for word in TELLING)]


@pytest.mark.parametrize(
    "part, withheld",
    [
        *((part, True) for part in ("Müller^Zoe", "MULLER", "zoe m", "ZoeMuller2", "id4815-1623", "1970-01-31 scope")),
        *((part, False) for part in ("zoetrope", "J", "case 48", "2024-01-31")),
    ],
)
def test_only_the_parts_of_a_path_that_tell_are_withheld(tmp_path, monkeypatch, part, withheld):
    monkeypatch.setattr(redact, "_withheld", {})
    path = cine_loop(tmp_path / part / "IM1")
    withhold_patients(str(path), [path])
    before, shown, after = redact.redact(f"Cannot read {path}.").rsplit("/", 2)
    assert (before, after) == (f"Cannot read {tmp_path}", "IM1.")
    assert shown.startswith("withheld-") if withheld else shown == part


@pytest.mark.slow
def test_a_run_and_its_errors_do_not_tell(lissom):  # noqa: F811
    path = cine_loop(lissom.folder / "MULLER_ZOE" / "48151623.dcm")
    run = lissom.run("run", path, "--headless", "--out", "out", "--two-pass", "--save", "video")
    assert len(lissom.rows()) == 3 and "withheld-" in run.stderr and not tells(run, lissom.folder / "out")
    path.write_bytes(path.read_bytes()[:-99])
    run = lissom.run("run", "MULLER_ZOE/48151623.dcm", "--headless", status=2)
    assert "cut off" in run.stderr and not tells(run, lissom.folder / "out")


@pytest.mark.slow
def test_a_batch_does_not_tell_and_still_resumes(lissom):  # noqa: F811
    cine_loop(lissom.folder / "archive/MULLER_ZOE/IM1")
    cine_loop(lissom.folder / "archive/Keller, Zoe/IM1", "Keller^Zoe", "77")
    first, again = (lissom.run("batch", "archive", "--out", "out") for _ in range(2))
    assert "2 of 2 to do" in first.stderr and "0 of 2 to do" in again.stderr
    rows = list(csv.DictReader((lissom.folder / "out/summary.csv").read_text().splitlines()))
    assert len({row["folder"] for row in rows}) == len(rows) == 2
    assert not tells(first, lissom.folder / "out") + tells(again, lissom.folder / "out")
