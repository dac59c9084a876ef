import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stentor
from sounds import RATE, sentence
from stentor import _core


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


def leaves(value):
    items = value.items() if isinstance(value, dict) else enumerate(value[:2])
    for key, item in items:
        yield value, key
        if isinstance(item, dict | list):
            yield from leaves(item)


@settings(max_examples=400)
@given(st.data())
def test_wrong_content_under_a_right_checksum_is_refused_or_harmless(fused_file, data):
    text, tensors = _core.read_parts(fused_file)
    header, path = json.loads(text), fused_file.with_name("odd.stentor")
    if data.draw(st.booleans()):
        owner, key = data.draw(st.sampled_from(list(leaves(header))))
        owner[key] = data.draw(st.sampled_from([None, 0, 1, -1, 200, 10**12, 0.5, "x", [], {}]))
    else:
        name = data.draw(st.sampled_from(sorted(tensors)))
        factor = data.draw(st.sampled_from([0, -1, 1e30, np.nan]))
        tensors[name] = data.draw(st.sampled_from([tensors[name] * factor, tensors[name][1:]]))
    _core.write_parts(path, json.dumps(header), tensors)
    try:
        text = stentor.load(path).recognize(sentence(["go"], gap_s=0.1)[0], RATE).text
    except stentor.ModelError as error:
        assert "odd.stentor" in str(error)
    else:
        assert isinstance(text, str)


def test_a_failed_save_leaves_nothing_behind(model, tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(stentor.ModelError, match="taken: cannot write"):
        model.save(tmp_path / "taken")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]
