"""Gets the results of a benchmark's entrants: from a file if that still holds, or by running."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from math import nan
from pathlib import Path

from varena.commands.recommend import forecast_and_recommend
from varena.commands.suite.results import (
    EntrantName,
    EntrantResult,
    pack_results,
    plugin_code_digest,
    read_results,
)
from varena.commands.suite.scorer import ALL, SuiteScorer
from varena.core.contracts.plugin import Plugin
from varena.core.digests import digest, file_digest
from varena.core.errors import InputError
from varena.core.forecast_table import ENTRANT, FAILED, NO_DIST, RECOMMENDED, entrant_label
from varena.core.progress import Aside, Progress
from varena.core.prose import counted
from varena.core.registry import Registry, outside_parts
from varena.core.runtime.installation import LOADED_CODE, library_versions
from varena.core.scoring.judges import find_entrant
from varena.core.settings.bench import BenchSettings
from varena.core.settings.study import RunSettings
from varena.core.tournament.assemble import assemble
from varena.core.tournament.entrants import enter_models, innermost
from varena.core.tournament.execute import execute
from varena.core.tournament.lineups import DEFAULT_DISTS, DEFAULT_LINEUP, expand_dists
from varena.core.tournament.own_members import plan_own_members
from varena.core.tournament.plan import Plan, make_plan
from varena.core.tournament.task import Output, Task
from varena.io.runs.folder import write_whole

RESULTS_FILE, PROGRESS_FILE = "results.npz", "progress.npz"


class BenchmarkRunner:
    """Collects in ``results`` the record of each entrant on one suite."""

    def __init__(
        self,
        scorer: SuiteScorer,
        registry: Registry,
        run_settings: RunSettings,
        progress: Progress,
        folder: Path | None,
    ) -> None:
        self.scorer, self.suite, self.registry = scorer, scorer.suite, registry
        self.run_settings, self.progress, self.folder = run_settings, progress, folder
        self.results: dict[EntrantName, EntrantResult] = {}
        study = self.suite.study
        self.models = study.models or (DEFAULT_LINEUP,)
        self.dists = expand_dists(study.dists or DEFAULT_DISTS, registry)
        entered = enter_models(self.models, registry).values()
        plugins: list[Plugin] = [entry.model for entry in entered]
        plugins += [registry.create("distribution", spec) for spec in self.dists]
        if self.suite.recommend:
            members = plan_own_members(study, self.suite.dataset, registry)
            plugins += [members.recommender, *members.plan.plugins]
        self.has_outside_entrants = bool(outside_parts(plugins))
        built_in = (plugin for plugin in plugins if registry.is_built_in(plugin))
        weights = sorted({file_digest(Path(file)) for p in built_in for file in p.inputs() or ()})
        entrants = digest([self.models, self.dists, plugin_code_digest(plugins), *weights])
        self.stamps = {"suite": self.suite.digest, "field": entrants}
        """What a suite's stored results must have been computed from."""
        code = digest([LOADED_CODE, library_versions()])
        self.resume_stamps = {"suite": self.suite.digest, "code": code}
        self.resumed: dict[EntrantName, EntrantResult] = {}
        """The results of built-in entrants that an earlier run left in the folder."""
        if folder and not run_settings.fresh:
            self.resumed = read_results(folder / PROGRESS_FILE, self.resume_stamps)

    def enter(self, settings: BenchSettings) -> set[EntrantName]:
        """Gather every entrant's result, and return the entrants that the user brought."""
        file, registry = self.suite.results, self.registry
        if file and not settings.recompute:
            self.results = read_results(file, self.stamps)
            if self.results:
                self.progress.announce(f"Reusing the suite's stored results from {file.name}.")
            else:
                self.progress.warn(
                    f"{file.name} is missing, or was made from other data, settings or code. "
                    "The suite's entrants are computed again."
                )
        # A stamp cannot vouch for an outside plugin's weights, so such an entrant is always run.
        complete = bool(self.results) and not self.has_outside_entrants
        own_dists = settings.dists or tuple(registry.own("distribution"))
        models = settings.models or tuple(registry.own("model"))
        dists = settings.dists or (*(self.dists if models else ()), *own_dists)
        if dists and not models:
            models = (self.suite.baseline.partition("/")[0].strip(),)
        placed = self.run(models, dists) if models else set()
        if not complete:
            own = self.run(self.models, self.dists)
            if self.suite.recommend:
                own.add(self.run_recommended())
            if self.folder:
                results = {name: self.results[name] for name in sorted(own)}
                write_whole(self.folder / RESULTS_FILE, pack_results(results, self.stamps))
        return placed

    def baseline(self, text: str) -> EntrantName:
        """Find the baseline among the entrants, and run it if it is not yet one of them."""
        try:
            name = find_entrant(text, self.results, "The baseline")
        except InputError:
            model, _, dist = (part.strip() for part in text.partition("/"))
            self.run((model,), (dist,) if dist else self.dists)
            name = find_entrant(text, self.results, "The baseline")
        if f"{ALL}/{self.scorer.loss}" not in self.results[name].summed:
            raise InputError(f"The baseline '{text}' lacks some tasks. Give another --baseline.")
        return name

    def run(self, models: tuple[str, ...], dists: tuple[str, ...]) -> set[EntrantName]:
        """Run one model at a time, which bounds the memory, unless a combination needs them all."""
        entered, found = enter_models(models, self.registry), set()
        bases = {label: entry.base for label, entry in entered.items() if entry.base}
        combined = any(entry.model.kind == "combination" for entry in entered.values())
        groups = defaultdict(list)
        for label in entered:
            groups["" if combined else innermost(bases, label)].append(label)
        for labels in groups.values():
            given = {"models": tuple(labels), "dists": dists}
            try:
                plan = make_plan(
                    self.suite.study.model_copy(update=given), self.suite.dataset, self.registry
                )
            except InputError as error:
                if any(entered[label].named for label in labels):
                    raise
                if not all(entered[label].model.kind == "covariance" for label in labels):
                    self.progress.warn(str(error))
                continue
            self._compute(plan)
            found |= {
                name for name in plan.entrants if name[0] in models or not entered[name[0]].named
            }
        return found

    def run_recommended(self) -> EntrantName:
        """Score what a run with the default entrants would recommend on each task."""
        default = {"models": (DEFAULT_LINEUP,), "dists": DEFAULT_DISTS}
        study, name = self.suite.study.model_copy(update=default), (RECOMMENDED, NO_DIST)
        plan = make_plan(study, self.suite.dataset, self.registry)
        self.progress.say("Running the recommendation.")
        aside, here = (
            Aside(self.progress, RECOMMENDED),
            self.run_settings.model_copy(update={"jobs": 1, "scheduler": None}),
        )
        start = time.process_time()  # It counts all the work, since that stays in this process.
        _, made = forecast_and_recommend(plan, self.registry, here, aside, None)
        forecasts = made.forecasts.assign(
            model=RECOMMENDED, dist=NO_DIST, pit=nan, mean=nan, sigma=nan
        )
        self.results |= self.scorer.results(forecasts, {name: time.process_time() - start})
        return name

    def _compute(self, plan: Plan) -> None:
        if [days.first for days in plan.schedules] != [days.first for days in self.suite.schedules]:
            raise InputError(
                f"{plan.study.models[-1]} has a longer window than precedes the suite's first test "
                "day. Give it a shorter one."
            )
        for warning in plan.warnings:
            if warning != plan.unsuited:
                self.progress.warn(warning)
        built_in = not outside_parts(plan.plugins)
        cacheable = built_in and not plan.combinations  # A combination's label omits its members.
        known, title = self.resumed | self.results, ", ".join(plan.study.models[:3])
        if cacheable and all(name in known for name in plan.entrants):
            if not self.results.keys() >= set(plan.entrants):
                self.progress.announce(f"Reusing the results of {title} from {self.folder}.")
            self.results |= {name: known[name] for name in plan.entrants}
            return
        seconds = defaultdict[EntrantName, float](float)
        self.progress.say(f"Running {title}.")
        aside = Aside(self.progress, title)
        outputs = execute(plan, self.run_settings, aside, None if cacheable else self.folder)
        ended = []

        def timed(outputs: Iterable[tuple[Task, Output]]) -> Iterator[tuple[Task, Output]]:
            for task, output in outputs:
                ended.append(output.seconds is not None)
                for name in plan.entrants_of([task]):
                    seconds[name] += output.seconds or 0
                yield task, output

        forecasts = assemble(plan, timed(outputs)).forecasts
        found = self.scorer.results(forecasts, seconds)
        for name, causes in forecasts[forecasts["status"] == FAILED].groupby(ENTRANT)["note"]:
            say = self.progress.say if built_in else self.progress.warn
            say(
                f"{entrant_label(*name)} failed {counted(len(causes), 'forecast')}; most often, "
                f"{causes.mode()[0].rstrip('.')}."
            )
        self.results |= found
        if self.folder and cacheable and all(ended):
            self.resumed |= found
            write_whole(self.folder / PROGRESS_FILE, pack_results(self.resumed, self.resume_stamps))
