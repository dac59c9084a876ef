import json
from dataclasses import dataclass, field

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stentor
from sounds import RATE, sentence
from stentor import _core
from stentor._model.parts import ADDED_LATER, pack, unpack
from stentor._types import Bytes, Floats


@dataclass(frozen=True)
class Grown:
    weights: Floats
    name: str | None = None
    codes: Bytes | None = field(default=None, metadata=ADDED_LATER)
    steps: list[int] = field(default_factory=list, metadata=ADDED_LATER)


def test_a_model_survives_saving_and_loading(model, model_file, tmp_path):
    loaded, samples = stentor.load(model_file), sentence(["go", "left"], 5)[0]
    assert loaded.recognize(samples, RATE) == model.recognize(samples, RATE)
    loaded.save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == model_file.read_bytes()


@given(st.floats(0, 1, exclude_max=True), st.booleans())
def test_a_damaged_file_is_refused_by_name(model_file, where, cut):
    content, path = bytearray(model_file.read_bytes()), model_file.with_name("damaged.stentor")
    at = int(where**4 * len(content))
    content[at] ^= 0x11
    path.write_bytes(content[:at] if cut else content)
    with pytest.raises(stentor.ModelError, match=r"damaged\.stentor"):
        stentor.load(path)


def test_a_later_format_asks_for_an_upgrade(model_file, tmp_path):
    (tmp_path / "m").write_bytes(
        model_file.read_bytes().replace(rb"\"format\":1", rb"\"format\":9")
    )
    with pytest.raises(stentor.ModelError, match=r"format 9.*upgrade"):
        stentor.load(tmp_path / "m")


def test_a_field_added_later_is_left_out_while_it_has_its_default():
    assert json.loads(pack(Grown(np.ones(2)))[0]) == {"name": None}
    assert json.loads(pack(Grown(np.ones(2), steps=[3]))[0]) == {"name": None, "steps": [3]}


def test_bytes_stay_bytes_and_make_a_file_format_2(tmp_path):
    path, codes = tmp_path / "m", np.arange(250, 256, dtype=np.uint8).reshape(2, 3).T
    _core.write_parts(path, *pack(Grown(np.ones(2))))
    assert rb"\"format\":1" in path.read_bytes()
    _core.write_parts(path, *pack(Grown(np.ones(2), codes=codes)))
    assert rb"\"format\":2" in path.read_bytes()
    np.testing.assert_array_equal(unpack(Grown, *_core.read_parts(path)).codes, codes, strict=True)
    path.write_bytes(path.read_bytes().replace(codes.tobytes(), bytes(6)))
    with pytest.raises(stentor.ModelError, match="checksum"):
        _core.read_parts(path)


def test_a_failed_save_leaves_nothing_behind(model, tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(stentor.ModelError, match="taken: cannot write"):
        model.save(tmp_path / "taken")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]
