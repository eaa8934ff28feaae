"""Docstrings that share a passage: a line that holds only `{name}` is replaced by it."""

import re
import textwrap
from collections.abc import Mapping
from typing import Any, TypeVar

Documented = TypeVar("Documented")


def with_passages(passages: Mapping[str, str], documented: Documented) -> Documented:
    def passage(line: Any) -> str:
        return textwrap.indent(textwrap.dedent(passages[line[2]]).strip(), line[1])

    if documented.__doc__:  # python -OO drops docstrings
        documented.__doc__ = re.sub(r"(?m)^( *)\{(\w+)\}$", passage, documented.__doc__)
    return documented
