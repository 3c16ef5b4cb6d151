"""Run nutpie's NUTS on a target."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import pyarrow
from numpy.typing import NDArray

from bayesres.arrays import Floats
from bayesres.errors import ModelError
from bayesres.executor import available_cores, one_thread
from bayesres.sampling.settings import Sampler
from bayesres.sampling.target import Start, Target


def _imported_nutpie() -> Any:
    """It imports all of ArviZ, plots included, for a conversion that is not used here.

    So it is handed a stand-in, which imports ArviZ if it is ever asked for anything.
    """
    if "arviz" in sys.modules:
        return import_module("nutpie")
    stand_in = sys.modules["arviz"] = ModuleType("arviz")
    try:
        return import_module("nutpie")
    finally:
        del sys.modules["arviz"]
        vars(stand_in)["__getattr__"] = lambda name: getattr(import_module("arviz"), name)


nutpie = _imported_nutpie()

# Healthy fits take about 16 steps a draw. Stopping at 255 lets a hopeless one fail in good time.
_MAX_DEPTH = 8
_KEPT = ("energy", "depth", "logp", "step_size", "n_steps")


def run_nuts(
    target: Target, sampler: Sampler, rng: np.random.Generator, warm: Start | None = None
) -> tuple[Floats, dict[str, NDArray[Any]]]:
    """The chains' points end to end (draw, size), and the statistics (chain, draw)."""
    with one_thread():
        return _run(target, sampler, rng, target.start(rng, warm))


def _run(
    target: Target, sampler: Sampler, rng: np.random.Generator, start: Start
) -> tuple[Floats, dict[str, NDArray[Any]]]:
    try:
        running = nutpie.sample(
            target.for_nutpie(start),
            chains=sampler.chains,
            draws=sampler.draws * sampler.thin,
            tune=sampler.tune,
            target_accept=sampler.target_accept,
            maxdepth=_MAX_DEPTH,
            adaptation="diag" if start.has_shape else "low_rank",
            seed=int(rng.integers(2**63)),
            cores=min(sampler.chains, available_cores()),
            progress_bar=False,
            return_raw_trace=True,
            # A blocking call would swallow Ctrl-C and return half a trace.
            blocking=False,
        )
        try:
            draws, recorded = running.wait().get_arrow_trace()
        except KeyboardInterrupt:
            running.cancel()
            raise
    except RuntimeError as error:
        raise ModelError(f"The sampler failed: {error}. Check the amounts and priors.") from None

    def column(chains: list[Any], name: str) -> NDArray[Any]:
        """(chain, kept draw, thinned-out draw, entry), without the tuning."""
        arrays = [pyarrow.array(chain.column(name))[sampler.tune :] for chain in chains]
        flat = [each.flatten() if name == "point" else each for each in arrays]
        values = np.array([each.to_numpy(zero_copy_only=False) for each in flat])
        return values.reshape(sampler.chains, sampler.draws, sampler.thin, -1)

    statistics = {name: column(recorded, name)[:, :, 0, 0] for name in _KEPT}
    # Thinning must not hide a divergence.
    statistics["diverging"] = column(recorded, "diverging").any(axis=(2, 3))
    return column(draws, "point")[:, :, 0].reshape(-1, target.size), statistics
