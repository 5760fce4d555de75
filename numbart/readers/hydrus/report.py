"""What an import has to say."""

from __future__ import annotations


class Report:
    """`notes` say where the case departs from the project, and `refused` what it cannot hold at all."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.refused: list[str] = []

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def refuse(self, feature: str) -> None:
        if feature not in self.refused:
            self.refused.append(feature)
