"""What we store shows whether it was changed, and older files open as they did."""

import hashlib
import io
import json
import struct
import tracemalloc
import zipfile

import numpy as np
import pytest

import cases
import sysrisk as sr

RESULT, MODEL = (cases.FORMATS / f"{x}-1-digest.json" for x in ("results", "failure-model"))
SHIPPED = cases.ROOT / "src" / "sysrisk" / "calibration" / "failures" / "us.json"
load_model = sr.calibration.load_failure_model
SEALED = [(RESULT, sr.load_results, "es"), (MODEL, sr.load_results, "index_scale")]
SEALED += [(MODEL, load_model, "index_scale"), (SHIPPED, load_model, "index_scale")]
SYSTEM = cases.FORMATS / "system-2-assets.sysrisk"
SCENARIOS = cases.FORMATS / "scenarios-1-digest.parquet"


def whole(text):
    """Read a number as JavaScript would write it again: 60.0 as 60."""
    return int(float(text)) if float(text).is_integer() else float(text)


@pytest.mark.parametrize(("sample", "load", "key"), SEALED)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_reformatting_is_no_change(sample, load, key, encoding, tmp_path):
    document = json.loads(sample.read_bytes(), parse_float=whole)
    text = json.dumps(document, sort_keys=True, ensure_ascii=False, indent="\t")
    (tmp_path / "x.json").write_text(text, encoding, newline="\r\n")
    again = load(tmp_path / "x.json")  # a warning would fail the test
    assert getattr(again, key) == document[key]
    assert again.to_dict() == load(sample).to_dict()
    assert next(iter(again.columns())) in ("name", "predictor")


def test_counts_that_were_rewritten_with_a_point_stay_whole(write):
    text = json.dumps(json.loads(RESULT.read_bytes(), parse_int=float))
    assert str(sr.load_results(write(text, "x.json"))) == str(sr.load_results(RESULT))


@pytest.mark.parametrize(("sample", "load", "key"), SEALED)
@pytest.mark.parametrize("lost", [None, "digest", "digest_algorithm"])
def test_a_change_in_the_last_bit_is_told_of(sample, load, key, lost, write):
    document = json.loads(sample.read_bytes())
    document[key] = np.nextafter(document[key], 0)
    path = write(json.dumps(document).replace(f'"{lost}"', '"dig3st"'), "x.json")
    with pytest.warns(sr.ChangedFileWarning, match="x.json was changed") as caught:
        loaded = load(path)
    assert getattr(loaded, key) == document[key]
    assert loaded.warnings[0] == str(caught[0].message)


def test_a_later_release_must_have_a_digest(write):
    document = json.loads(RESULT.read_bytes())
    del document["digest"], document["digest_algorithm"]
    older = write(json.dumps(document | {"sysrisk_version": "0.2.0"}), "older.json")
    assert not sr.load_results(older).warnings
    with pytest.warns(sr.ChangedFileWarning):
        sr.load_results(write(json.dumps(document | {"sysrisk_version": "0.3.0"}), "x.json"))


def test_the_digest_is_as_the_manual_says(tmp_path):
    risk = sr.tail_risk(sr.System([60, 40], 0.01, names=["Łódź", "B"]))
    sr.save_results([risk, sr.economic_capital(risk)], tmp_path / "x.json")
    document = json.loads((tmp_path / "x.json").read_bytes(), parse_int=float)
    for part in (document.pop("provenance"), document):
        stated = part.pop("digest")
        text = json.dumps(part, sort_keys=True, separators=(",", ":"))
        assert stated == hashlib.sha256(text.encode()).hexdigest()


def test_the_provenance_may_go_but_not_change(write):
    with pytest.warns(sr.ChangedFileWarning):
        sr.load_results(write(RESULT.read_text().replace("--scenarios 4096", "--seed 1"), "x.json"))
    del (document := json.loads(RESULT.read_bytes()))["provenance"]
    assert not sr.load_results(write(json.dumps(document), "x.json")).warnings


def test_a_command_carries_the_warning_of_its_failure_model(run, write):
    model = write(MODEL.read_text().replace('"index_scale": ', '"index_scale": 0.9, "was": '), "m")
    reports = cases.EXAMPLES / "bank_reports.csv"
    flags = ["--date", "last", "--largest", 3, "--scenarios", 4096, "--format", "json"]
    output = run("risk", reports, "--calibration", model, *flags)
    assert output.err.count("was changed or damaged") == 1
    assert any("was changed" in text for text in json.loads(output.out)["warnings"])


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_the_releases_results_open(release):
    path = cases.FORMATS / f"results-1-{release}.json"
    stored = [entry["es"] for entry in json.loads(path.read_bytes())["results"]]
    assert [result.es for result in sr.load_results(path)] == stored


def directory_edited(data, entry, offset, value):
    """Overwrite a field of an entry's record in a zip's central directory."""
    at = data.rindex(entry) - 46 + offset
    return data[:at] + value + data[at + len(value) :]


def with_shape(data, shape):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(new := io.BytesIO(), "w") as bad:
        for name in old.namelist():
            content = old.read(name)
            bad.writestr(name, content.replace(b"(3,), }" + b" " * 12, shape.ljust(19), 1))
    return new.getvalue()


DAMAGE = {
    "a password": lambda x: directory_edited(x, b"ead.npy", 8, b"\x01"),
    "a later zip": lambda x: directory_edited(x, b"ead.npy", 6, b"\xff"),
    "another method": lambda x: directory_edited(x, b"ead.npy", 10, b"\x0e"),
    "a huge size": lambda x: directory_edited(x, b"ead.npy", 24, struct.pack("<I", 2**29)),
    "a renamed optional entry": lambda x: directory_edited(x, b"asset_loss_rate.npy", 64, b"x"),
    "a swallowed optional entry": lambda x: directory_edited(x, b"sensitivity.npy", 32, b"\xff"),
    "a huge shape": lambda x: with_shape(x, b"(400000000,), }"),
    "a broken header": lambda x: with_shape(x, b"((3,), }"),
    "a cut": lambda x: x[:-30],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_system_is_refused_in_little_memory(damage, tmp_path):
    sr.load_system(SYSTEM)
    (tmp_path / "x.sysrisk").write_bytes(DAMAGE[damage](SYSTEM.read_bytes()))
    tracemalloc.start()
    try:
        with pytest.raises(sr.InputError, match="is damaged") as caught:
            sr.load_system(tmp_path / "x.sysrisk")
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()
    assert caught.value.code == "bad-file"


@pytest.fixture
def parquet():
    return pytest.importorskip("pyarrow.parquet")


def test_scenarios_come_back_from_many_row_groups(parquet, tmp_path, monkeypatch):
    monkeypatch.setattr("sysrisk.report.parquet.GROUP_CELLS", 500)
    system, path = sr.System([60, 40], 0.05), tmp_path / "x.parquet"
    sr.save_scenarios(system, path, 1024, seed=3)
    assert parquet.read_metadata(path).num_row_groups > 1
    drawn = np.concatenate([chunk["loss"] for chunk in sr.scenarios(system, 1024, seed=3)])
    table = sr.load_scenarios(path, "loss")
    assert table.to_pydict() == {"loss": drawn.tolist()}
    assert json.loads(table.schema.metadata[b"sysrisk"])["seed"] == 3
    with pytest.raises(sr.InputError, match="'gain'"):
        sr.load_scenarios(path, ["gain"])


def test_page_checksums_serve_any_reader(parquet, tmp_path):
    sr.save_scenarios(sr.System([60, 40], 0.05), path := tmp_path / "x.parquet", 64)
    column, data = parquet.read_metadata(path).row_group(0).column(3), bytearray(path.read_bytes())
    data[column.dictionary_page_offset + 100] ^= 1
    path.write_bytes(data)
    with pytest.raises(OSError, match="CRC"):
        parquet.read_table(path, page_checksum_verification=True)
    for read in (sr.load_scenarios, sr.check):
        with pytest.raises(sr.InputError, match="CRC"):
            read(path)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"=Northland", b"=Northlant"),
        (b'"q": 0.999', b'"q": 0.990'),
        (b"sysrisk.seal", b"sysrisk.meal"),
    ],
)
def test_damage_to_the_footer_is_found_too(old, new, parquet, tmp_path):
    (path := tmp_path / "x.parquet").write_bytes(SCENARIOS.read_bytes().replace(old, new))
    parquet.read_table(path, page_checksum_verification=True)  # which sees nothing
    with pytest.raises(sr.InputError, match="is damaged"):
        sr.load_scenarios(path)


def test_older_scenarios_open(parquet):
    path = cases.FORMATS / "scenarios-1.parquet"
    assert sr.load_scenarios(path).equals(parquet.read_table(path))
