"""Names and their keys."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sfsgl_cli.model import names as names_module
from sfsgl_cli.model.arrays import pair_keys
from sfsgl_cli.model.names import Names


def test_keys_of_32_bit_pairs_do_not_overflow():
    ends = np.array([99_999], np.int32)
    assert pair_keys(ends, ends, 100_000).tolist() == [10**10 - 1]


@given(st.lists(st.text("abAB_é0", min_size=1, max_size=20), max_size=30))
def test_names_are_told_apart_as_a_dict_would(words):
    seen = {}
    expected = [seen.setdefault(word.encode().lower(), len(seen)) for word in words]
    assert Names.of(words).distinct()[0].tolist() == expected


def test_a_hash_collision_never_joins_two_names(monkeypatch):
    real = names_module._hash
    monkeypatch.setattr(names_module, "_hash", lambda *given: real(*given) * np.uint64(given[-1] > 1))
    assert Names.of(["ab", "cd", "AB"]).distinct()[0].tolist() == [0, 1, 0]
