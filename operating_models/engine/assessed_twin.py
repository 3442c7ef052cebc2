"""The unfished twin through a history that an assessment fixes, under density dependence.

The assessment's biology already reflects the density that the stock had. The twin's is therefore
that biology times the response at the twin's state, over the response at the assessed state.
"""

from collections.abc import Iterable
from dataclasses import replace

from mse.numerics.compiled import Floats
from operating_models.engine.feedback import Feedback, abundance_in, end_of
from operating_models.engine.population import Population
from operating_models.engine.rates import Rates
from operating_models.engine.year import Recruit, State, simulate_year

AssessedYear = tuple[Rates, State, Floats, Recruit]
"""The rates, state and recruits as assessed, and the twin's recruits from its SSB."""


def with_responding_twin(
    population: Population, twin: State, first_year: int, history: Iterable[AssessedYear]
) -> tuple[Population, list[Floats]]:
    """`population`, which follows `history`, with that history's abundances and a twin that
    started as `twin`; and the twin's SSB by year."""
    components, iters = population.density_dependence, population.dynamics.iters
    past: tuple[Floats, ...] = ()
    ssb = []
    for label, (rates, state, recruits, recruit) in enumerate(history, first_year):
        feedback = Feedback(components, rates.structure, label, iters, earliest=True)
        baseline = feedback.applied(rates, replace(state, past_abundance=past), recruits)
        acting = feedback.in_year(rates, twin, recruit, baseline)
        year = simulate_year(acting, twin, rates.no_effort, recruit)
        twin = end_of(year, feedback.lag)
        ssb.append(year.ssb)
        if feedback.lag:
            past = (*past, abundance_in(rates, state, recruits))[-feedback.lag :]
    state = replace(population.state, past_abundance=past)
    return replace(population, state=state, unfished=twin), ssb
