"""Gathers a benchmark's entrants: the suite's own, the user's models, and those from files."""

from dataclasses import replace

import numpy as np

from varena.commands.suite.code import plugin_hash
from varena.commands.suite.definition import Suite
from varena.commands.suite.external import read_filled_template
from varena.commands.suite.ranking import Results, are_identical
from varena.commands.suite.result_file import read_result_file
from varena.commands.suite.results import EntrantName, EntrantResult, pack_results, read_results
from varena.commands.suite.runner import BenchmarkRunner
from varena.commands.suite.scorer import ALL
from varena.core.contracts.plugin import Plugin
from varena.core.digests import digest
from varena.core.errors import InputError
from varena.core.forecast_table import RECOMMENDED
from varena.core.registry import Registry, outside_parts
from varena.core.scoring.judges import find_entrant
from varena.core.settings.bench import BenchSettings
from varena.core.tournament.entrants import enter_models
from varena.core.tournament.lineups import DEFAULT_DISTS, DEFAULT_LINEUP, expand_dists
from varena.core.tournament.own_members import recommender_of
from varena.io.runs.folder import write_whole

RESULTS_FILE = "results.npz"


class Field:
    """The suite's own entrants."""

    def __init__(self, suite: Suite, registry: Registry) -> None:
        study = suite.study
        self.models = study.models or (DEFAULT_LINEUP,)
        self.dists = expand_dists(study.dists or DEFAULT_DISTS, registry)
        models = [model for model in self.models if model != RECOMMENDED]
        plugins: list[Plugin] = [registry.create("distribution", spec) for spec in self.dists]
        if RECOMMENDED in self.models:
            plugins.append(recommender := recommender_of(study, registry))
            for regressors in dict.fromkeys(tuple(p.regressors) for p in suite.dataset.panels):
                window = suite.schedules[0].window
                members = recommender.own_members(study.horizon, window, False, regressors)
                models += [member.model for member in members if member.model not in models]
                plugins += [registry.create("distribution", m.dist) for m in members if m.dist]
        plugins += [entry.model for entry in enter_models(tuple(models), registry).values()]
        self.has_outside_plugins = bool(outside_parts(plugins))
        code = digest([self.models, self.dists, plugin_hash(plugins)])
        self.stamps = {"suite": suite.digest, "field": code}
        """What stored results must have been computed from."""


class Entrants:
    """Every entrant's result, and which entrants the user brought."""

    def __init__(self, runner: BenchmarkRunner, settings: BenchSettings) -> None:
        self.runner, self.field = runner, Field(runner.suite, runner.registry)
        self.placed: set[EntrantName] = set()
        # The files are read first, so that a wrong one wastes no computing.
        received = [read_result_file(file, runner.scorer) for file in settings.with_]
        external = [found for file in settings.external for found in self._external(file)]
        self.stored = {} if settings.recompute else self._stored()
        runner.results |= self.stored
        self._run_users_models(settings)
        self.has_field = not self.stored
        """Whether ``to_share`` holds the suite's own entrants."""
        is_received = any(stamp == self.field.stamps["field"] for _, stamp in received)
        is_known = self.stored or (is_received and not settings.recompute)
        # A stamp cannot vouch for an outside plugin's weights, so such an entrant is always run.
        if not is_known or self.field.has_outside_plugins:
            self._run_field()
        for results in (*external, *(results for results, _ in received)):
            self._add(results)
        self.baseline = self._baseline(settings.baseline or runner.suite.baseline)

    @property
    def results(self) -> Results:
        return self.runner.results

    def to_share(self) -> Results:
        """The results for result.parquet: all but those stored with the suite, and the baseline."""
        return {
            name: result
            for name, result in sorted(self.results.items())
            if name not in self.stored or name in self.placed or name == self.baseline
        }

    def _stored(self) -> Results:
        file, progress = self.runner.suite.results, self.runner.progress
        if not file:
            return {}
        if results := read_results(file, self.field.stamps):
            progress.announce(f"Reusing the suite's stored results from {file.name}.")
        else:
            progress.warn(
                f"{file.name} is missing, or was made from other data, settings or code. "
                "The suite's entrants are computed again."
            )
        return results

    def _run_users_models(self, settings: BenchSettings) -> None:
        registry = self.runner.registry
        own_dists = settings.dists or tuple(registry.own("distribution"))
        models = settings.models or tuple(registry.own("model"))
        dists = settings.dists or (*(self.field.dists if models else ()), *own_dists)
        if dists and not models:
            models = (self.runner.suite.baseline.partition("/")[0].strip(),)
        self.placed |= self.runner.run(models, dists)

    def _run_field(self) -> None:
        names = self.runner.run(self.field.models, self.field.dists)
        if folder := self.runner.folder:
            results = {name: self.results[name] for name in sorted(names)}
            write_whole(folder / RESULTS_FILE, pack_results(results, self.field.stamps))

    def _external(self, file: str) -> list[Results]:
        runner, found = self.runner, []
        for forecasts, origin in read_filled_template(file, runner.scorer, runner.progress):
            [(name, result)] = runner.scorer.results(forecasts, {}).items()
            origin = origin._replace(command=runner.command)
            found.append({name: replace(result, seconds=np.nan, origin=origin)})
        return found

    def _add(self, results: Results) -> None:
        """Add a file's entrants. One that differs from its namesake gets the file's name too."""
        for (model, dist), result in results.items():
            while (other := self.results.get((model, dist))) and not self._agree(other, result):
                model = f"{model} ({result.origin.source})"
            if other is None:
                self.results[model, dist] = result
                if model not in self.field.models:
                    self.placed.add((model, dist))

    def _agree(self, one: EntrantResult, other: EntrantResult) -> bool:
        return one.summed.keys() == other.summed.keys() and all(
            are_identical(pool, one.summed[key], other.summed[key])
            for (scope, spec), pool in self.runner.scorer.pools.items()
            if (key := f"{scope}/{spec}") in one.summed
        )

    def _baseline(self, text: str) -> EntrantName:
        """Find the baseline among the entrants, and run it if it is not yet one of them."""
        try:
            name = find_entrant(text, self.results, "The baseline")
        except InputError:
            model, _, dist = (part.strip() for part in text.partition("/"))
            self.runner.run((model,), (dist,) if dist else self.field.dists)
            name = find_entrant(text, self.results, "The baseline")
        loss = self.runner.scorer.loss
        if f"{ALL}/{loss}" not in self.results[name].summed:
            raise InputError(
                f"The baseline '{text}' lacks some tasks' {loss} loss. Give another --baseline."
            )
        return name
