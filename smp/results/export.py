"""The result of `export`."""

from __future__ import annotations

from dataclasses import dataclass

from smp.results.tables import Grid, Result


@dataclass(frozen=True, repr=False)
class Export(Result):
    """The file that was written, and what it holds."""

    file: str
    content: str
    notices: tuple[str, ...] = ()

    def _blocks(self) -> list[Grid | str]:
        return [f"Wrote {self.file}: {self.content}."]
