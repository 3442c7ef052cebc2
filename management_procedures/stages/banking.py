"""Moving quota between years."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, NonNegativeFloat, model_validator

from management_procedures.stages.limits import When, where_applies
from management_procedures.stages.totals import with_totals
from mse.components.advice import Advice
from mse.components.base import refuse_unused
from mse.components.information import Estimate
from mse.components.parameters import Parameter, in_tonnes
from mse.components.procedure import QuotaStage
from mse.components.step import Step
from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.toolkit import total_of


class BankAndBorrow(QuotaStage):
    """Part of a year's TAC is saved for the next year, or taken from it.

    The quota of a year is its TAC, plus what the year before banked, less what it banks itself;
    borrowing is negative banking. A debt that the next TAC cannot pay, and any balance during a
    closure, waits.

    >>> flexibility = BankAndBorrow(bank=0.1, borrow=0.1, pattern="alternate")
    """

    bank: float = Field(0.1, ge=0, le=1)
    borrow: float = Field(0.1, ge=0, le=1)
    """The most of each, as fractions of the year's TAC."""
    pattern: Literal["cushion", "alternate", "bank", "borrow"] = "cushion"
    """What the fleets do: bank a rise in the TAC and borrow against a fall, bank and borrow all
    they may in alternate years, or always do one of the two."""
    ignore_below: NonNegativeFloat = 0.0
    """With "cushion", they do not react to a change smaller than this fraction."""
    when: When = "always"
    """Or only while the rule finds the stock at or above its trigger. Balances always settle."""
    balance: Annotated[Parameter, AfterValidator(in_tonnes)] = 0.0
    """Tonnes banked in the year before the first advice; negative if borrowed."""

    @model_validator(mode="after")
    def _settings_have_an_effect(self) -> Self:
        if getattr(self.balance, "sizes", {}).get("year", 1) > 1:
            raise InputError("balance is that of one year, so it cannot vary by year")
        if self.pattern != "cushion":
            refuse_unused(self, "ignore_below", 'unless the pattern is "cushion"')
        return self

    def adjust(self, advice: Advice, estimate: Estimate, step: Step) -> Advice:
        if advice.kind != "catch":
            raise InputError(f"it needs a TAC, but is given advice on {advice.kind}")
        first = step.memory.setdefault("first year", step.advice_year)
        if first == step.advice_year:
            step.memory["banked"] = {first - 1: step.value_of(self.balance, "balance")}
        banked, allowed = step.memory["banked"], where_applies(self.when, advice)
        last = self._last_tac(step) if self.pattern == "cushion" else np.zeros(1)
        quotas = []
        for year in step.advice_years:
            tac, brought = total_of(advice.in_year(year)), banked[year - 1]
            wanted = np.where(allowed, self._wanted(tac, last, year - first), 0.0)
            moved = np.minimum(np.clip(wanted, -self.borrow * tac, self.bank * tac), tac + brought)
            banked[year] = np.where(tac > 0, moved, brought)
            quotas.append(np.where(tac > 0, tac + brought - moved, tac))
            last = tac
        return with_totals(advice, quotas, step)

    def _last_tac(self, step: Step) -> Floats:
        """NaN, against which nothing is moved, after advice on F or effort."""
        last = step.last_advice
        return total_of(last) if last.kind == "catch" else np.full(1, np.nan)

    def _wanted(self, tac: Floats, last: Floats, years_run: int) -> Floats:
        """What the fleets would bank if there were no limit."""
        if self.pattern == "cushion":
            return np.where(np.abs(tac - last) > self.ignore_below * last, tac - last, 0.0)
        banks = self.pattern == "bank" or (self.pattern == "alternate" and years_run % 2 == 0)
        return tac if banks else -tac
