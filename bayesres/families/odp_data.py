"""What the over-dispersed Poisson model makes of a triangle: its dispersion, counts and priors."""

import numpy as np

from bayesres.arrays import Floats, Ints
from bayesres.classical.arithmetic import ratio
from bayesres.classical.development import Development, develop
from bayesres.classical.exposure import required_exposure
from bayesres.classical.odp_bootstrap import loss_ratio_variance, scaled_residuals
from bayesres.errors import ModelError
from bayesres.families.chain_specs import OdpSpec
from bayesres.families.frame import Frame, origin_sizes, table_remarks
from bayesres.families.odp import Counts, OdpFamily, Rough
from bayesres.triangle.data import Triangle

# Too wide to move the chain ladder's figure, but with no prior a thin triangle has no finite mean.
_VAGUE_CV = 3.0
# As a share of the largest amount. It stands in for the zero of a triangle that fits exactly.
_LEAST_DISPERSION = 1e-9
_IMPLAUSIBLE = 5


def set_up(spec: OdpSpec, triangle: Triangle) -> OdpFamily:
    development = develop(triangle, spec.column_of(triangle))
    frame, dispersion = Frame.of(development), _dispersion(spec, development)
    assumptions, warnings = table_remarks(development)
    assumptions.append(f"The dispersion, {dispersion:,.5g}, is taken as known.")
    sizes, guesses = origin_sizes(development)

    origin, cover, increments = _increments(development)
    single = cover.sum(axis=1) == 1
    signs = np.where(increments[single] @ cover[single] < 0, -1.0, 1.0)
    if (signs < 0).any():
        ages = ", ".join(map(str, frame.ages[signs < 0]))
        warnings.append(
            f"The increments to age {ages} add up to less than zero. They are fitted with their "
            "sign reversed, so the reserve may differ from the chain ladder's."
        )
    shares = np.abs(np.diff(development.developed(), prepend=0))
    shares /= shares.sum()
    reached = np.append(shares.cumsum(), 0)[frame.last]
    totals = (np.diff(frame.past, prepend=0) * signs).cumsum(axis=1)
    claims = np.where(frame.last < 0, 0, totals[np.arange(len(sizes)), frame.last]) / dispersion
    if (claims < 0).any():
        labels = ", ".join(np.array(triangle.origins, dtype=str)[claims < 0])
        warnings.append(
            f"Origin {labels}: the amounts add up to less than zero, and count as zero."
        )
    claims = claims.clip(min=0)

    # Cape Cod's levels; and for an origin that has shown nothing, how far others' lie from them.
    mean = sizes * claims.sum() / (reached @ sizes)
    to_ultimate = dispersion * max(abs(float(signs @ shares)), 1e-6)
    between = loss_ratio_variance(development, sizes, dispersion)
    unseen_cv = np.sqrt(between / (to_ultimate * mean.sum() / sizes.sum()) ** 2 + 1 / claims.sum())
    cv = np.where(reached > 0, _VAGUE_CV, unseen_cv)
    if spec.loss_ratio_cv is not None:
        exposure = required_exposure(triangle, "A prior on the loss ratios")
        cv = _by_origin("loss_ratio_cv", spec.loss_ratio_cv, len(sizes))
        seen = to_ultimate * mean.sum() / sizes.sum()
        ratios = _by_origin("loss_ratio", spec.loss_ratio or seen, len(exposure))
        mean = sizes * ratios / to_ultimate
        assumptions.append(
            f"The prior loss ratios average {ratios.mean():.3g}, and their coefficients of "
            f"variation {cv.mean():.3g}. The origins' priors are independent."
        )
        if not 1 / _IMPLAUSIBLE <= ratios.mean() / seen <= _IMPLAUSIBLE:
            warnings.append(
                f"The prior loss ratio, {ratios.mean():.3g}, is far from the {seen:.3g} that the "
                "data show. Write 70% as 0.7."
            )
    shape = (sizes > 0) / cv**2
    rate = ratio(shape, mean, otherwise=1.0)

    rough = Rough(signs=signs, shares=shares, levels=(shape + claims) / (rate + reached))
    nothing = np.zeros(len(shares))
    prior = Counts(
        by_origin=shape, by_age=nothing, volume=nothing, spans=nothing[:0], cover=cover[:0]
    )
    counts = rough.counts(origin, cover, increments / dispersion)
    return OdpFamily(
        frame=frame,
        assumptions=tuple(assumptions),
        warnings=(*development.grid_warnings, *guesses, *warnings),
        dispersion=dispersion,
        counts=prior.added(origin, cover, counts, rough.levels),
        prior_rate=rate,
        rough=rough,
    )


def _dispersion(spec: OdpSpec, development: Development) -> float:
    if not development.latest.any():
        raise ModelError("Every latest amount is zero, so there is nothing to fit.")
    try:
        dispersion = spec.dispersion or float(np.mean(scaled_residuals(development) ** 2))
    except ModelError:
        raise ModelError(
            "The triangle has too few cells to measure the dispersion. Give it in the model file, "
            "or fit chain-ladder or paid-incurred, which can take their spread from the priors."
        ) from None
    return max(dispersion, _LEAST_DISPERSION * float(np.abs(development.latest).max()))


def _increments(development: Development) -> tuple[Ints, Floats, Floats]:
    """For each known cell: its origin, the ages since the one before, and the amount between."""
    origin, age = np.nonzero(~np.isnan(development.amounts))
    amounts, follows = development.amounts[origin, age], np.diff(origin, prepend=-1) == 0
    before = np.where(follows, np.roll(age, 1), -1)
    positions = np.arange(len(development.ages))
    cover = ((positions > before[:, None]) & (positions <= age[:, None])).astype(float)
    return origin.astype(np.int64), cover, amounts - follows * np.roll(amounts, 1)


def _by_origin(name: str, given: float | tuple[float, ...], origins: int) -> Floats:
    if np.size(given) not in (1, origins):
        raise ModelError(
            f"{name} has {np.size(given)} figures. Give one, or one for each origin: {origins}."
        )
    return np.broadcast_to(given, origins)
