"""Finding the source of code that another patch release of Python compiled."""

import pytest

from mesa_swap.translation import source
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.library import loop


def a_users_function():
    return 1


def test_only_our_own_code_is_trusted_when_its_bytecode_differs(monkeypatch):
    monkeypatch.setattr(source, "_is_equivalent", lambda *codes: False)
    assert source._find_tree(loop.simulate.__code__).name == "simulate"
    for code in (a_users_function.__code__, loop.simulate.__code__.replace(co_consts=(1, 2))):
        with pytest.raises(Refusal, match="differs from the code that was loaded"):
            source._find_tree(code)
