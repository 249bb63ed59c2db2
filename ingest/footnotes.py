"""Numbers for the notes below a table. Equal notes share one."""


class Footnotes:
    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def mark(self, note: str | None) -> str:
        """Return a note's number, giving it the next one if it is new. Empty for no note."""
        return str(self._numbers.setdefault(note, len(self._numbers) + 1)) if note else ""

    def lines(self) -> list[str]:
        return [f"({number}) {note}" for note, number in self._numbers.items()]
