"""A printed number or statement, beside what the paper's own equations give."""

from dataclasses import dataclass, field
from decimal import Decimal

from matplotlib.figure import Figure

from chagas.notices import Notice, assumption


@dataclass(frozen=True)
class Claim:
    item: str
    printed: str
    computed: str
    verdict: str
    reason: str


@dataclass
class Reproduction:
    """What was computed for one paper."""

    model: str
    citation: str
    notes: list[Notice] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
    figures: list[tuple[str, Figure, str]] = field(default_factory=list)  # name, figure, caption

    def assume(self, name: str, text: str) -> None:
        self.notes.append(assumption("paper-incomplete", name, text))

    def number(
        self,
        item: str,
        printed: str,
        computed: float,
        *,
        within: float | None = None,
        why_not: str = "",
    ) -> None:
        """Check a printed number: to a unit of its last digit, unless `within` says otherwise."""
        value = Decimal(printed)
        allowed = within or 10.0 ** int(value.as_tuple().exponent)
        holds = abs(computed - float(value)) < allowed
        reason = why_not if not holds else f"within {within:g}" if within else ""
        self.statement(item, printed, f"{computed:.6g}", holds, reason)

    def statement(
        self, item: str, printed: str, computed: str, holds: bool, reason: str = ""
    ) -> None:
        verdict = "holds" if holds else "does not follow"
        self.claims.append(Claim(item, printed, computed, verdict, reason))

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        self.figures.append((name, figure, caption))

    def result(self, item: str, computed: float | str, remark: str = "") -> None:
        """Give a result for which no number is printed."""
        shown = computed if isinstance(computed, str) else f"{computed:.6g}"
        self.claims.append(Claim(item, "", shown, "not printed", remark))
