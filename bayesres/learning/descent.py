"""Move the priors, round by round, towards those that describe the books and forecast them well.

The description is empirical Bayes: a prior should be the average of the books' posteriors. Alone it
forecasts poorly, since many small late cells decide the likelihood and a few large early ones the
reserve. So each step also follows the forecasts' score, as far as its slope stands out from noise.
Where the model is true, both lead to the true priors.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from bayesres.arrays import Floats
from bayesres.backtesting.cases import Case
from bayesres.errors import ModelError
from bayesres.executor import Lost, as_finished
from bayesres.families.priors import Parameter, Prior
from bayesres.families.spec import ModelSpec
from bayesres.files import digest
from bayesres.learning.evidence import Evidence, Place, evidence_of
from bayesres.progress import Tally

FOLDS = 3
_SCORE_WEIGHT = 50  # Of a forecast's score, against the log likelihood of its triangle.
# A slope within this many of zero is ignored: of some forty priors, several would follow noise.
_STANDARD_ERRORS = 2
_DAMPING = 0.15
_LONGEST_STEPS = 1.0, 0.25  # Of a centre in prior spreads, and of a log spread.
_WIDEST_LOG_SD = 1.5
_FEWEST_CASES = 8

# A prior's centre and log spread, on the log scale for a positive parameter.
type Position = dict[Place, Floats]


@dataclass(frozen=True, kw_only=True)
class Lesson:
    """A case, the fold whose priors may not learn from it, and its weight."""

    case: Case
    fold: int
    weight: float = 1


@dataclass(kw_only=True)
class Descent:
    """The priors of each fold. `limit` may hold a position within what judgement allows."""

    start: ModelSpec
    lessons: Sequence[Lesson]
    limit: Callable[[Place, Floats], Floats] = lambda _, position: position
    failures: Counter[str] = field(default_factory=Counter)
    _parameters: dict[Place, Parameter] = field(default_factory=dict)
    _history: list[list[Position]] = field(default_factory=lambda: [[{}] * FOLDS])

    def run(self, rounds: int, seed: int, workers: int | None, scheduler: str | None) -> None:
        """In each round a case is fitted once, for one of the two folds that may learn from it."""
        tally = Tally("fits", rounds * len(self.lessons))
        for _ in range(rounds):
            done, latest = len(self._history), self._history[-1]
            models = [self._model(position) for position in latest]
            tasks = []
            for number, lesson in enumerate(self.lessons):
                fold = (lesson.fold + 1 + (number + done) % (FOLDS - 1)) % FOLDS
                own_seed = int(digest(seed, done, number)[:12], 16)
                task = partial(evidence_of, lesson.case, models[fold], own_seed)
                tasks.append(((number, fold), task))
            results = {}
            with closing(as_finished(tasks, workers=workers, scheduler=scheduler)) as finished:
                for key, result in finished:
                    results[key] = result.cause if isinstance(result, Lost) else result
                    tally.add()
            self._history.append(self._stepped(latest, dict(sorted(results.items()))))

    def model(self, fold: int | None = None) -> ModelSpec:
        """With the priors learned without this fold, or else the folds' average.

        The later half of the rounds is averaged, which evens out the noise of single steps.
        """
        rounds = self._history[(len(self._history) + 1) // 2 :]
        chosen = [each for folds in rounds for each in (folds if fold is None else [folds[fold]])]
        return self._model(
            {
                place: np.mean([each.get(place, self._given(place)) for each in chosen], axis=0)
                for place in self._parameters
            }
        )

    def _stepped(
        self,
        latest: list[Position],
        results: Mapping[tuple[int, int], Mapping[Place, Evidence] | str],
    ) -> list[Position]:
        found: dict[tuple[int, Place], list[tuple[float, Evidence]]] = defaultdict(list)
        self.failures = Counter(each for each in results.values() if isinstance(each, str))
        if self.failures.total() == len(results):
            raise ModelError(f"No book could be learned from. {self.failures.most_common(1)[0][0]}")
        for (number, fold), result in results.items():
            for place, evidence in () if isinstance(result, str) else result.items():
                found[fold, place].append((self.lessons[number].weight, evidence))
        moved = [dict(position) for position in latest]
        for (fold, place), weighted in found.items():
            if len(weighted) < _FEWEST_CASES:
                continue
            parameter = self._parameters[place] = weighted[0][1].parameter
            centre, log_spread = latest[fold].get(place, self._given(place))
            shift, widening = _step(*zip(*weighted, strict=True))
            widest = max(np.log(_WIDEST_LOG_SD), log_spread) if parameter.positive else np.inf
            position = [centre + shift * np.exp(log_spread), min(log_spread + widening, widest)]
            moved[fold][place] = self.limit(place, np.array(position))
        return moved

    def _given(self, place: Place) -> Floats:
        centre, spread = getattr(self.start, place[0])[place[1]].normal(self._parameters[place])
        return np.array([centre, np.log(spread)])

    def _model(self, position: Position) -> ModelSpec:
        tables = {table: dict(getattr(self.start, table)) for table, _ in position}
        for (table, name), (centre, log_spread) in position.items():
            spread, ceiling = float(f"{np.exp(log_spread):.2g}"), tables[table][name].max
            if self._parameters[table, name].positive:
                prior = Prior(median=float(f"{np.exp(centre):.3g}"), log_sd=spread, max=ceiling)
            else:
                prior = Prior(mean=float(f"{centre:.3g}"), sd=spread)
            tables[table][name] = prior
        return self.start.model_copy(update=tables)


def _step(weights: Sequence[float], evidence: Sequence[Evidence]) -> tuple[float, float]:
    """A damped Newton step of the centre, in prior spreads, and of the log spread."""
    shares = np.array(weights) / sum(weights)
    mean, square, centre_gain, spread_gain = np.transpose(
        [(each.mean, each.square, each.centre_gain, each.spread_gain) for each in evidence]
    )

    def shrunk(gains: Floats) -> float:
        average = shares @ gains
        noise = _STANDARD_ERRORS**2 * shares**2 @ (gains - average) ** 2
        return average * max(1 - noise / (average**2 + 1e-300), 0)

    # How much of the prior's variance the data remove, and the like for the score.
    information = max(1 - shares @ (square - mean**2), 0) + _SCORE_WEIGHT * shares @ centre_gain**2
    shift = shares @ mean.clip(-3, 3) + _SCORE_WEIGHT * shrunk(centre_gain)
    # The books' spread is taken about their own centre, or a wrong centre would widen the prior.
    excess = shares @ (square - 1).clip(max=5) - (shares @ mean.clip(-3, 3)) ** 2
    widening = excess + _SCORE_WEIGHT * shrunk(spread_gain)
    steps = shift / (information + _DAMPING), widening / (4 * (information + 2 * _DAMPING))
    shift, widening = np.clip(steps, np.negative(_LONGEST_STEPS), _LONGEST_STEPS)
    return float(shift), float(widening)
