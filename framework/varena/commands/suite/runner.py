"""Computes entrants' results on a suite, or takes them from an earlier run in the same folder."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from varena.commands.suite.code import plugin_hash
from varena.commands.suite.results import (
    EntrantName,
    EntrantResult,
    Origin,
    pack_results,
    read_results,
)
from varena.commands.suite.scorer import SuiteScorer
from varena.core.contracts.model import Model
from varena.core.contracts.plugin import Plugin
from varena.core.contracts.regressors import regressor_names
from varena.core.dataset import Dataset
from varena.core.digests import digest
from varena.core.errors import InputError
from varena.core.execution.inputs import input_files
from varena.core.forecast_table import ENTRANT, FAILED, NO_DIST, RECOMMENDED, entrant_label
from varena.core.progress import Aside, Progress
from varena.core.prose import counted
from varena.core.registry import Registry, outside_parts
from varena.core.runtime.installation import LOADED_CODE, library_versions
from varena.core.settings.study import RunSettings
from varena.core.tournament.assemble import assemble
from varena.core.tournament.entrants import enter_models, innermost
from varena.core.tournament.execute import execute
from varena.core.tournament.in_sample import trained_until
from varena.core.tournament.own_members import plan_own_members
from varena.core.tournament.plan import Plan, make_plan
from varena.core.tournament.recommendation import recommend
from varena.core.tournament.task import Output, Task
from varena.io.runs.folder import write_whole

PROGRESS_FILE = "progress.npz"


class BenchmarkRunner:
    """Collects in ``results`` the record of each entrant on one suite."""

    def __init__(
        self,
        scorer: SuiteScorer,
        registry: Registry,
        run_settings: RunSettings,
        progress: Progress,
        folder: Path | None,
        command: str = "",
    ) -> None:
        self.scorer, self.suite, self.registry = scorer, scorer.suite, registry
        self.run_settings, self.progress, self.folder = run_settings, progress, folder
        self.command = command
        self.results: dict[EntrantName, EntrantResult] = {}
        code = digest([LOADED_CODE, library_versions()])
        self._stamps = {"suite": self.suite.digest, "code": code}
        self._resumed: dict[EntrantName, EntrantResult] = {}
        """The results of built-in entrants that an earlier run left in the folder."""
        if folder and not run_settings.fresh:
            self._resumed = read_results(folder / PROGRESS_FILE, self._stamps)

    def run(self, models: tuple[str, ...], dists: tuple[str, ...]) -> set[EntrantName]:
        """Run one model at a time, which bounds the memory, unless a combination needs them all."""
        found = {self._run_recommendation()} if RECOMMENDED in models else set()
        if not (models := tuple(model for model in models if model != RECOMMENDED)):
            return found
        entered = enter_models(models, self.registry)
        bases = {label: entry.base for label, entry in entered.items() if entry.base}
        combined = any(entry.model.kind == "combination" for entry in entered.values())
        groups = defaultdict(list)
        for label in entered:
            groups["" if combined else innermost(bases, label)].append(label)
        for labels in groups.values():
            study = self.suite.study.model_copy(update={"models": tuple(labels), "dists": dists})
            dataset = self._data_for([entered[label].model for label in labels])
            try:
                plan = make_plan(study, dataset, self.registry)
            except InputError as error:
                if any(entered[label].named for label in labels):
                    raise
                if not all(entered[label].model.kind == "covariance" for label in labels):
                    self.progress.warn(str(error))
                continue
            self._run_plan(plan)
            found |= {
                name for name in plan.entrants if name[0] in models or not entered[name[0]].named
            }
        return found

    def _data_for(self, models: list[Model]) -> Dataset:
        """The series that have the regressors which the models name, if any has."""
        needed = {name for model in models for name in regressor_names(model)}
        dataset = self.suite.dataset
        panels = tuple(panel for panel in dataset.panels if needed <= panel.regressors.keys())
        return replace(dataset, panels=panels or dataset.panels)

    def _run_plan(self, plan: Plan) -> None:
        first_days = {
            id(panel): days.first
            for panel, days in zip(self.suite.dataset.panels, self.suite.schedules, strict=True)
        }
        if [days.first for days in plan.schedules] != [
            first_days[id(panel)] for panel in plan.dataset.panels
        ]:
            raise InputError(
                f"{plan.study.models[-1]} has a longer window than precedes the suite's first test "
                "day. Give it a shorter one."
            )
        for warning in plan.warnings:
            if warning != plan.unsuited:
                self.progress.warn(warning)
        # A label says nothing of a combination's members, nor of what a declared file holds.
        resumable = not (outside_parts(plan.plugins) or plan.combinations)
        resumable = resumable and not any(map(input_files, plan.plugins))
        known, title = self._resumed | self.results, ", ".join(plan.study.models[:3])
        if resumable and all(name in known for name in plan.entrants):
            if not self.results.keys() >= set(plan.entrants):
                self.progress.announce(f"Reusing the results of {title} from {self.folder}.")
            self.results |= {name: known[name] for name in plan.entrants}
            return
        forecasts, seconds, is_whole = self._forecast(plan, title, saves_tasks=not resumable)
        found = {
            name: replace(result, origin=self._origin(_plugins_of(plan, *name)))
            for name, result in self._scored(forecasts, seconds, plan.plugins).items()
        }
        self.results |= found
        if self.folder and resumable and is_whole:
            self._resumed |= found
            write_whole(self.folder / PROGRESS_FILE, pack_results(self._resumed, self._stamps))

    def _run_recommendation(self) -> EntrantName:
        """The row is the recommendation from its own members, whatever else has entered."""
        name = RECOMMENDED, NO_DIST
        if name in self.results:
            return name
        # Its members depend on the regressors, which all the series of one plan must share.
        by_regressors = defaultdict(list)
        for panel in self.suite.dataset.panels:
            by_regressors[tuple(panel.regressors)].append(panel)
        frames, plugins, seconds = [], [], 0.0
        for panels in by_regressors.values():
            own = plan_own_members(self.suite.study, Dataset(tuple(panels)), self.registry)
            members, spent, _ = self._forecast(own.plan, "the recommendation", saves_tasks=False)
            frames.append(recommend(own, members, members[:0]).forecasts)
            plugins += [own.recommender, *own.plan.plugins]
            seconds += sum(spent.values())
        forecasts = pd.concat(frames, ignore_index=True).assign(model=RECOMMENDED, dist=NO_DIST)
        result = self._scored(forecasts, {name: seconds}, plugins)[name]
        self.results[name] = replace(result, origin=self._origin(plugins))
        return name

    def _forecast(
        self, plan: Plan, title: str, saves_tasks: bool
    ) -> tuple[pd.DataFrame, dict[EntrantName, float], bool]:
        """Return the forecasts, each entrant's CPU time, and whether every task came to its end."""
        self.progress.say(f"Running {title}.")
        seconds, ended = defaultdict[EntrantName, float](float), []

        def timed(outputs: Iterable[tuple[Task, Output]]) -> Iterator[tuple[Task, Output]]:
            for task, output in outputs:
                ended.append(output.seconds is not None)
                for name in plan.entrants_of([task]):
                    seconds[name] += output.seconds or 0
                yield task, output

        folder = self.folder if saves_tasks else None
        outputs = execute(plan, self.run_settings, Aside(self.progress, title), folder)
        return assemble(plan, timed(outputs)).forecasts, seconds, all(ended)

    def _scored(
        self, forecasts: pd.DataFrame, seconds: dict[EntrantName, float], plugins: list[Plugin]
    ) -> dict[EntrantName, EntrantResult]:
        say = self.progress.warn if outside_parts(plugins) else self.progress.say
        for name, causes in forecasts[forecasts["status"] == FAILED].groupby(ENTRANT)["note"]:
            say(
                f"{entrant_label(*name)} failed {counted(len(causes), 'forecast')}; most often, "
                f"{causes.mode()[0].rstrip('.')}."
            )
        return self.scorer.results(forecasts, seconds)

    def _origin(self, plugins: list[Plugin]) -> Origin:
        days = (trained_until(plugin) for plugin in plugins if isinstance(plugin, Model))
        last = max((str(day) for day in days if day is not None), default="")
        return Origin(command=self.command, plugin_hash=plugin_hash(plugins), trained_until=last)


def _plugins_of(plan: Plan, model: str, dist: str) -> list[Plugin]:
    """An entrant's model, the models that it wraps or combines, and its distribution."""
    if plan.is_combined(model):
        return plan.plugins
    labels = dict.fromkeys([model, innermost(plan.bases, model)])
    dists = [plan.dists[dist]] if dist in plan.dists else []
    return [*(plan.models[label] for label in labels), *dists]
