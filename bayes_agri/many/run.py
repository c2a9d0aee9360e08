"""Carries out one model file on many series. The command and `fit_many` both end here."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from bayes_agri.errors import InputError, listed
from bayes_agri.forecasts.stepwise import Stepwise
from bayes_agri.inference.fitted import estimate_by, prepare_for
from bayes_agri.inference.priors import Prior
from bayes_agri.job.model_file import ModelFile
from bayes_agri.job.run import outcome_of
from bayes_agri.many.cluster import cluster_workers
from bayes_agri.many.groups import Groups, Member, stated_units
from bayes_agri.many.pooling import Survey, pooled_priors, prior_table, survey_of
from bayes_agri.many.results import ManyResults, Record, by_text, record_of
from bayes_agri.many.store import Store, fingerprint, unpacked, versions
from bayes_agri.many.sums import NOTHING_TO_ADD, require_one_unit
from bayes_agri.many.workers import Runner, on_threads
from bayes_agri.progress import Progress, silent
from bayes_agri.schema import describe

_MOST_REASONS = 3
_POOLED = "Each noise has the prior that the other series suggest. ML fits each series alone."

Priors = Mapping[str, Prior]


class Run(NamedTuple):
    results: ManyResults
    priors: Mapping[str, Priors]  # that pooling gave each series


def _survey(job: ModelFile, member: Member) -> Survey:
    problem = prepare_for(job.model, member.table, "nuts")
    return survey_of(estimate_by(problem, "nuts", job.fit.seed, job.sampler, silent))


def _record(job: ModelFile, member: Member, priors: Priors | None, with_tables: bool) -> Record:
    outcome = outcome_of(job, member.table, silent, member.futures, priors)
    results = replace(
        outcome.results, own_warnings=[*member.warnings, *outcome.results.own_warnings]
    )
    return record_of(results, [*outcome.notes, *member.notes], with_tables)


def _settings(job: ModelFile) -> dict[str, Any]:
    """Where the data lie, and which other series there are, make no difference to a series."""
    described = describe(job.with_paths(lambda path: ""))
    left_out = ("data", "panel", "output")
    return {name: x for name, x in described.items() if name not in left_out} | versions()


def _require_some(fitted: Mapping[str, Any], failed: Mapping[str, str]) -> None:
    if fitted:
        return
    reasons = sorted(by_text(failed.items()).items(), key=lambda pair: -len(pair[1]))
    if len(reasons) == 1:
        raise InputError(f"No series could be fitted. {reasons[0][0]}")
    lines = [f"{listed(names, 3)}: {reason}" for reason, names in reasons[:_MOST_REASONS]]
    rest = sum(len(names) for _, names in reasons[_MOST_REASONS:])
    if rest:
        lines.append(f"And {rest:,} more.")
    raise InputError("\n".join(["No series could be fitted.", *lines]))


def _check_pooling(job: ModelFile) -> None:
    if job.fit.method == "ml":
        raise InputError("Pooling works through priors, which ML never reads. Use nuts or both.")
    if "backtest" in job.asked:
        raise InputError("Pooled priors have seen the later readings. Backtest without --pool.")
    if "select" in job.asked:
        raise InputError("Pooling needs one model for all series. Leave out --select or --pool.")


def check_sum(job: ModelFile, groups: Groups) -> None:
    """It needs no fit, so a sum that cannot be had is refused before the work."""
    units = {}
    for name, member in groups.members.items():
        try:
            problem = job.model.prepare(member.table)
        except InputError:
            continue  # it will be named among the failures
        if job.forecast.horizon == 0 or not isinstance(problem, Stepwise):
            raise InputError(NOTHING_TO_ADD)
        units[name] = problem.readings.unit or stated_units(member.table)
    require_one_unit(units)


@contextmanager
def _runner(
    job: ModelFile, scheduler: Any, store: Store | None, progress: Progress
) -> Iterator[Runner]:
    if scheduler is None:
        yield Runner(partial(on_threads, threads=job.sampler.threads), store, progress)
    else:
        with cluster_workers(scheduler, progress) as workers:
            yield Runner(workers, store, progress)


def _stage(
    runner: Runner,
    stage: str,
    members: Mapping[str, Member],
    work: Callable[[str], Callable[[], Any]],
    settings: Callable[[str], object],
    failed: dict[str, str],
) -> dict[str, bytes]:
    tasks = {name: work(name) for name in members if name not in failed}
    done, others = runner.run(stage, tasks, lambda x: fingerprint(settings(x), members[x]))
    failed |= others
    _require_some(done, failed)
    return done


def fit_groups(
    job: ModelFile,
    groups: Groups,
    progress: Progress,
    *,
    pool: bool,
    store: Store | None,
    scheduler: Any,
    with_tables: bool = False,
) -> Run:
    """Fit every series, and with `pool` again under the priors that the others imply."""
    members, failed, settings = groups.members, dict(groups.failed), _settings(job)
    _require_some(members, failed)
    priors: Mapping[str, Priors] = {}
    pooling = {}
    if pool:
        _check_pooling(job)
    with _runner(job, scheduler, store, progress) as runner:
        if pool:
            alone = [job.fit.seed, *map(settings.get, ("model", "sampler")), versions()]
            done = _stage(
                runner,
                "Fitting each series alone",
                members,
                lambda name: partial(_survey, job, members[name]),
                lambda name: alone,
                failed,
            )
            progress("Pooling the noises", None)
            surveys = {name: unpacked(content) for name, content in done.items()}
            priors = pooled_priors(surveys)
            pooling = {x: prior_table(priors[x], surveys[x], job.forecast.level) for x in priors}
        done = _stage(
            runner,
            "Fitting the series",
            members,
            lambda name: partial(_record, job, members[name], priors.get(name), with_tables),
            lambda name: [settings, with_tables, describe(list(priors.get(name, {}).items()))],
            failed,
        )
    if store:
        store.keep_only(runner.marks)
    results = ManyResults(
        groups.by,
        groups.keys,
        done,
        {name: failed[name] for name in groups.keys if name in failed},
        job.forecast.level,
        notes=[_POOLED] if pool else [],
        pooling=pooling,
        resumed=runner.resumed,
    )
    return Run(results, priors)
