"""What a family of models supplies. Nothing else in the shared layers knows a family."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from bayes_agri import markup
from bayes_agri.errors import InputError
from bayes_agri.inference.convergence import SamplerDiagnostics
from bayes_agri.inference.density import Density
from bayes_agri.inference.estimate import Estimate, Method
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.nuts import Sampler, sample
from bayes_agri.inference.prior_predictive import PriorPredictive
from bayes_agri.inference.priors import Prior, prior_in_words
from bayes_agri.progress import Progress
from bayes_agri.runtime import double_precision, require_usable_jax
from bayes_agri.schema import Tagged
from bayes_agri.sections import Equations, Item, Table
from bayes_agri.series.scales import Scale
from bayes_agri.series.table import as_frame, as_table, on_time
from bayes_agri.weather.curves import Responses


class History(NamedTuple):
    """One run of readings, as simple forecasts see it."""

    times: np.ndarray  # up to the origin, rising
    values: np.ndarray
    ahead: np.ndarray  # the times of its cases
    period: int = 1
    scatter: float = 0.0  # the variance of a reading about its time's value, where that is a mean


class Fold(NamedTuple):
    origin: str
    is_usual: bool  # whether it has readings enough to be tried unasked
    table: pd.DataFrame  # with everything after the origin left empty
    cases: (
        pd.DataFrame
    )  # a row for each later reading, history after history: horizon, time, actual
    modelled: np.ndarray  # those readings on the model's scale
    log_jacobian: np.ndarray  # of that change of scale
    histories: Sequence[History]
    prepare: Callable[[Any], Any]  # from a model to its problem at this origin
    # From that problem, an estimate and a `Request` of what is known ahead; a column a case.
    forecast: Callable[..., Mixture]


# Stands where a derived quantity's prior would, when other parameters' priors imply it.
IMPLIED = "implied"


@dataclass(frozen=True)
class Derived:
    """A reported quantity that the sampler does not move, such as a weight integrated out."""

    name: str
    meaning: str
    prior: Any  # a Prior, None where flat, or words
    mixture: Mixture  # one column


class Times(Protocol):
    """What the rows of a result stand for."""

    def __len__(self) -> int: ...

    @property
    def index(self) -> pd.Index:
        """Its last level is called "time"."""

    @property
    def labels(self) -> list[str]: ...

    @property
    def steps(self) -> np.ndarray:
        """A whole number for each row, as NetCDF can hold it."""


class CheckedData(Protocol):
    """The checked data."""

    @property
    def name(self) -> str: ...

    @property
    def title(self) -> str:
        """The name, with the unit if one is known."""

    @property
    def unit(self) -> str | None: ...

    @property
    def missing_codes(self) -> Mapping[str, int]: ...

    @property
    def season_months(self) -> Sequence[int]: ...

    @property
    def estimated(self) -> int: ...

    @property
    def notes(self) -> Sequence[str]:
        """How the file was read."""

    @property
    def timeline(self) -> Times: ...

    @property
    def values(self) -> np.ndarray:
        """NaN where there is no reading."""

    def table(self) -> pd.DataFrame:
        """Numbers and categories on a time index, from which `prepare` makes these again."""

    def in_words(self) -> str: ...


@dataclass(frozen=True)
class Prediction:
    """One quantity over future times."""

    timeline: Any  # Times
    mixture: Mixture
    paths: Callable[[], np.ndarray]  # joint draws (draws, times), in the user's units
    # The variance of its centre over the parameters, if the mixture's means vary by more than that.
    of_parameters: np.ndarray | None = None

    def table(self, level: float) -> pd.DataFrame:
        return pd.DataFrame(self.mixture.columns(level), self.timeline.index)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the paths themselves, and not the cached function that draws them."""
        return vars(self) | {"paths": partial(np.asarray, self.paths())}


class VarianceParts(NamedTuple):
    """A forecast's variance on the model's scale, at each time, by where it comes from."""

    noise: np.ndarray
    state: np.ndarray
    hyperparameters: np.ndarray

    @classmethod
    def of(cls, reading: Prediction, signal: Prediction, fixed: Any) -> "VarianceParts":
        """`fixed` is the variance that knowing the hyperparameters would remove."""
        of_reading, of_signal = reading.mixture.variance(), signal.mixture.variance()
        fixed = np.clip(fixed, 0.0, of_signal)
        return cls(np.maximum(of_reading - of_signal, 0.0), of_signal - fixed, fixed)


class Pointwise(NamedTuple):
    """What leave-one-out checks need of each reading, (draws, times); NaN where there is none."""

    log_likelihood: np.ndarray  # log p(reading | all others, parameters)
    replicated: np.ndarray  # posterior predictive readings


class Request(NamedTuple):
    """The forecast that a user asks for. A family refuses the parts that it has no use for."""

    horizon: int | None = None
    future: Any = None
    at: Any = None
    season: Any = None
    plants: float | None = None
    optional: bool = False  # then a forecast that needs more than was given is left out
    only_times: bool = False  # then future values that were not given are left unknown
    at_least: int = 0  # steps, where the horizon is left open
    unknown: str | None = None  # "history" takes the regressors that are not known from past years
    members: str | None = None  # the future's column that tells an ensemble's members apart
    as_of: int | None = None  # the last month whose weather counts as known; 0 for none
    weights: Any = None  # for a total over regions: a number for each, or True for ones

    @property
    def takes_history(self) -> bool:
        return bool(self.unknown) or self.as_of is not None

    @property
    def is_open(self) -> bool:
        """Whether some future regressors may be unknown."""
        return self.takes_history or bool(self.members)


class Problem:
    """A model bound to checked data. Everything that it returns is in the user's units.

    A family supplies the attributes and the methods that raise. The rest have defaults.
    """

    model: "Model"  # with every choice that was left to the data filled in
    readings: CheckedData
    scale: Scale
    density: Density
    notes: Sequence[str]  # what was chosen for the user
    warnings: Sequence[str]  # about the data, whichever way they are fitted
    basis: int  # how many of the first times the default priors are scaled to

    by: str | None = None  # the column of regions, where the readings are of several
    integrates_latents = False  # whether `mode` does, so that MAP has a meaning

    def with_priors(self, priors: Mapping[str, Prior | None]) -> Self:
        """With these priors, by parameter: those of a saved fit, or those that pooling gave."""
        raise NotImplementedError

    def mode(self, method: Method, seed: int) -> Estimate:
        """By ML or MAP. It is called in 64 bits."""
        raise NotImplementedError

    def target(self, request: Request) -> Any:
        """What to forecast, checked. This alone fills in a horizon, and it needs no fit."""
        raise NotImplementedError

    def components(self, estimate: Estimate) -> Mapping[str, Mixture]:
        """Each over the readings' times. "signal" is one of them."""
        raise NotImplementedError

    def pointwise(self, estimate: Estimate, components: Mapping[str, Mixture]) -> Pointwise:
        raise NotImplementedError

    def simulate_prior(self, prior: Estimate) -> PriorPredictive:
        """Prior predictive readings, for draws from the priors."""
        raise NotImplementedError

    def folds(self, horizon: int | None) -> Iterator[Fold]:
        """For a backtest: every origin that has a later reading in reach, the latest first."""
        raise NotImplementedError

    def joined(self, rows: Any) -> pd.DataFrame:
        """The data followed by new rows."""
        raise NotImplementedError

    def posterior(
        self, sampler: Sampler, seed: int, progress: Progress
    ) -> tuple[Estimate, SamplerDiagnostics | None]:
        """By one run of NUTS, with its diagnostics if they are at hand."""
        return sample(self.density, sampler, seed, progress)

    def sampler_name(self, estimate: Estimate) -> str:
        """What drew this posterior."""
        if estimate.sample_stats and "energy" not in estimate.sample_stats:
            return "Metropolis-Hastings with independent proposals"
        return "the No-U-Turn sampler"

    def numpyro_model(self) -> None:
        self.density()

    def equations(self) -> Equations:
        return self.model.equations()

    def forecast_notes(self, target: Any) -> list[str]:
        """What a forecast assumes, for want of future values that were not given."""
        return []

    def derive(self, estimate: Estimate) -> Sequence[Derived]:
        return []

    def responses(self, estimate: Estimate) -> Responses | None:
        """Of the regressors whose effect is a curve."""
        return None

    def smooth_effects(self, estimate: Estimate, target: Any) -> tuple[np.ndarray, np.ndarray]:
        """The pieces of those curves (regions, pieces) at the target's first time, and their
        weights (draws, regions, pieces). One series is one region."""
        responses: Any = self.responses(estimate)
        return responses.basis(target.regressors)[:1], responses.weights[:, None]

    def total(self, prediction: Prediction, weights: Any) -> Prediction:
        """A forecast's sum over the regions, with weights as in `Request`."""
        raise InputError("A total is over the regions of a ba.Joint model, and this has none.")

    def variance_parts(
        self, estimate: Estimate, reading: Prediction, signal: Prediction
    ) -> VarianceParts:
        moved = signal.of_parameters
        return VarianceParts.of(
            reading, signal, signal.mixture.means.var(0) if moved is None else moved
        )

    def carry_over(self, estimate: Estimate) -> np.ndarray | None:
        """The draws of a fit to fewer times, as draws for these. None if it takes a new fit."""
        return None

    def reasons_to_refit(self, estimate: Estimate) -> list[str]:
        """Why draws that were carried over may no longer do."""
        return []

    @property
    def drawn_times(self) -> int:
        """For how many times the results hold a value of each draw."""
        return len(self.readings.values)

    @property
    def taken_as_known(self) -> Sequence[str]:
        """The columns whose future values a forecast needs."""
        return ()


class Model(Tagged):
    """A model as a user states it: a `@spec` class with a line in `registry.FAMILIES`."""

    y: str | None  # the series' column

    def prepare(self, table: pd.DataFrame, basis: int | None = None) -> Problem:
        """Check the data against the model, and bind the two. `fit` calls this.

        Default priors are scaled to the first `basis` times, or else to all.
        """
        raise NotImplementedError

    def classical(self) -> "Model":
        """The model that ML fits: this one without its priors, or what needs one."""
        raise NotImplementedError

    def in_words(self) -> str:
        """The model in a phrase, to follow "The model has"."""
        raise NotImplementedError

    def from_format(self, version: int) -> Self:
        """The model that a file of that format meant by these words."""
        return self

    def equations(self) -> Equations:
        """The model in LaTeX, as the report states it."""
        raise NotImplementedError

    @property
    def family(self) -> str:
        return self.TAG["family"]

    def counterpart(self) -> str:
        """A note on how ML's model differs, where it is a simpler one; otherwise empty."""
        return ""

    def rows(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The data, with any part of the index that is not the time as a column."""
        return frame

    def time_column(self, frame: pd.DataFrame) -> str | None:
        """Where the family has its own idea of which column, or index, is the time."""
        return None

    def stated(self) -> dict[str, Any]:
        """The priors and fixed values that the user gave, each by the name of its slot."""
        return {name: slot for name, slot in vars(self).items() if isinstance(slot, Prior)}

    def numpyro_model(self, data: Any) -> None:
        """The NumPyro model that every fit uses, for your own kernel or SVI.

        Each free parameter is a sample site of its own name, and the likelihood is the factor
        "readings". It needs 64-bit JAX.

        Examples
        --------
        >>> from numpyro.infer import MCMC, NUTS
        >>> model = ba.Structural(ba.Trend("level"))
        >>> with jax.enable_x64(True):
        ...     mcmc = MCMC(NUTS(model.numpyro_model), num_warmup=200, num_samples=200)
        ...     mcmc.run(jax.random.key(0), ba.datasets.load("nile"))
        """
        require_64_bits()
        self.prepare(table_for(self, data)).numpyro_model()

    def _repr_html_(self) -> str:
        items: list[Item] = [f"The model has {self.in_words()}.", self.equations()]
        if stated := self.stated():
            rows = [(name, prior_in_words(slot)) for name, slot in stated.items()]
            frame = pd.DataFrame(rows, columns=["Parameter", "Prior"])
            caption = "What is stated. Any other prior is scaled to the data, when they are fitted."
            items.append(Table(caption, frame, is_text=True))
        return markup.for_notebook(f"{type(self).__name__} model", items)


def table_for(model: Model, data: Any) -> pd.DataFrame:
    """Whatever a user passes, on the time that suits the model."""
    frame = model.rows(as_frame(data))
    if (time := model.time_column(frame)) is None or time == frame.index.name:
        return as_table(frame)
    is_kept = frame.index.name is not None and frame.index.name not in frame.columns
    return on_time(frame.reset_index(drop=not is_kept), time)


def require_64_bits() -> None:
    """For what runs inside a user's own JAX code, where the precision is the user's to set."""
    require_usable_jax()
    if jnp.result_type(float) != "float64":
        raise InputError(
            "The model needs 64-bit numbers. Call numpyro.enable_x64() first, "
            "or run inside `with jax.enable_x64(True):`."
        )


@contextmanager
def in_64_bits(is_traced: bool) -> Iterator[None]:
    """For a function that users may call inside their own JAX code. Known values are worked out
    in 64 bits whatever JAX's setting is, and traced ones must be in 64 bits already."""
    if is_traced:
        require_64_bits()
        yield
    else:
        with double_precision(), jax.ensure_compile_time_eval():
            yield
