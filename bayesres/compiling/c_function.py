"""A compiled function, by whichever route it was made."""

from dataclasses import dataclass
from typing import Any

BLOCK = 8  # Compiled loops take this many entries at once, and so read past an array's end.


@dataclass(frozen=True)
class CFunction:
    address: int
    owner: Any  # The code is freed with it.
