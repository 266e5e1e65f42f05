"""The entrants of a benchmark: read from stored results where those still hold, else computed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from varena.digests import digest
from varena.errors import InputError
from varena.forecast_table import ENTRANT, FAILED, entrant_label
from varena.progress import Aside, Progress
from varena.prose import counted
from varena.registry import Registry, parts_of
from varena.runs.folder import write_whole
from varena.runtime.installation import LOADED_CODE, library_versions
from varena.scoring.judges import find_entrant
from varena.settings.bench import BenchSettings
from varena.settings.study import RunSettings
from varena.suite.judging import ALL, Jury
from varena.suite.results import Name, Standing, packed, read_results, source_digest
from varena.tournament.assemble import assemble
from varena.tournament.entrants import enter_models, innermost
from varena.tournament.execute import execute
from varena.tournament.lineups import DEFAULT_DISTS, DEFAULT_LINEUP, expand_dists
from varena.tournament.plan import Plan, make_plan
from varena.tournament.task import Output, Task

RESULTS_FILE, PROGRESS_FILE = "results.npz", "progress.npz"


class Field:
    def __init__(
        self,
        jury: Jury,
        registry: Registry,
        where: RunSettings,
        progress: Progress,
        folder: Path | None,
    ) -> None:
        self.jury, self.suite, self.registry = jury, jury.suite, registry
        self.where, self.progress, self.folder = where, progress, folder
        self.standings: dict[Name, Standing] = {}
        study = self.suite.study
        self.models = study.models or (DEFAULT_LINEUP,)
        self.dists = expand_dists(study.dists or DEFAULT_DISTS, registry)
        plugins = [entry.model for entry in enter_models(self.models, registry).values()]
        plugins += [registry.create("distribution", spec) for spec in self.dists]
        field = digest([self.models, self.dists, source_digest(plugins)])
        self.stamps = {"suite": self.suite.digest, "field": field}
        self.exact = {
            "suite": self.suite.digest,
            "code": digest([LOADED_CODE, library_versions()]),
        }
        self.kept: dict[Name, Standing] = {}
        """Those that the folder holds: of built-in plugins alone, so ``exact`` vouches for them."""
        if folder and not where.fresh:
            self.kept = read_results(folder / PROGRESS_FILE, self.exact)

    def enter(self, settings: BenchSettings) -> set[Name]:
        """Gather every standing, and return the entrants that the user brought."""
        results, registry = self.suite.results, self.registry
        if results and not settings.recompute:
            self.standings = read_results(results, self.stamps)
            if not self.standings:
                self.progress.warn(
                    f"{results.name} is missing, or was made from other data, settings or code. "
                    "The suite's entrants are computed again."
                )
        complete = bool(self.standings)
        own_dists = settings.dists or tuple(registry.own("distribution"))
        models = settings.models or tuple(registry.own("model"))
        dists = settings.dists or (*(self.dists if models else ()), *own_dists)
        if dists and not models:
            models = (self.suite.baseline.partition("/")[0].strip(),)
        placed = self.face(models, dists) if models else set()
        if not complete:
            own = self.face(self.models, self.dists)
            if self.folder:
                standings = {name: self.standings[name] for name in sorted(own)}
                write_whole(self.folder / RESULTS_FILE, packed(standings, self.stamps))
        return placed

    def baseline(self, text: str) -> Name:
        """It is computed if it is not yet in the field."""
        try:
            name = find_entrant(text, self.standings, "The baseline")
        except InputError:
            model, _, dist = (part.strip() for part in text.partition("/"))
            self.face((model,), (dist,) if dist else self.dists)
            name = find_entrant(text, self.standings, "The baseline")
        if f"{ALL}/{self.jury.loss}" not in self.standings[name].summed:
            raise InputError(f"The baseline '{text}' lacks some tasks. Give another --baseline.")
        return name

    def face(self, models: tuple[str, ...], dists: tuple[str, ...]) -> set[Name]:
        """One model at a time, which bounds the memory; but a combination needs its members."""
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

    def _compute(self, plan: Plan) -> None:
        if [days.first for days in plan.schedules] != [days.first for days in self.suite.schedules]:
            raise InputError(
                f"{plan.study.models[-1]} has a longer window than precedes the suite's first test "
                "day. Give it a shorter one."
            )
        for warning in plan.warnings:
            if warning != plan.unsuited:
                self.progress.warn(warning)
        built_in = all(self.registry.is_built_in(x) for p in plan.plugins for x in parts_of(p))
        lasting = built_in and not plan.combinations  # A combination's label omits its members.
        known = self.kept | self.standings
        if lasting and all(name in known for name in plan.entrants):
            self.standings |= {name: known[name] for name in plan.entrants}
            return
        title, seconds = ", ".join(plan.study.models[:3]), defaultdict[Name, float](float)
        self.progress.say(f"Computing {title}.")
        aside = Aside(self.progress, title)
        outputs = execute(plan, self.where, aside, None if lasting else self.folder)
        whole = []

        def timed(outputs: Iterable[tuple[Task, Output]]) -> Iterator[tuple[Task, Output]]:
            for task, output in outputs:
                whole.append(output.seconds is not None)
                for name in plan.entrants_of([task]):
                    seconds[name] += output.seconds or 0
                yield task, output

        forecasts = assemble(plan, timed(outputs)).forecasts
        found = self.jury.standings(forecasts, seconds)
        for name, causes in forecasts[forecasts["status"] == FAILED].groupby(ENTRANT)["note"]:
            say = self.progress.say if built_in else self.progress.warn
            say(
                f"{entrant_label(*name)} failed {counted(len(causes), 'forecast')}; most often, "
                f"{causes.mode()[0].rstrip('.')}."
            )
        self.standings |= found
        if self.folder and lasting and all(whole):
            self.kept |= found
            write_whole(self.folder / PROGRESS_FILE, packed(self.kept, self.exact))
