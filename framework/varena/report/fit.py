"""One model's fit in the terminal, or as JSON."""

from typing import Any

import pandas as pd

from varena.core.forecast_table import entrant_label
from varena.report.console import console
from varena.report.fit_summary import FitSummary
from varena.report.formats.json import strict
from varena.report.formats.text import print_rows, print_text

NULLS = {
    "ljung-box": "that there is no autocorrelation",
    "nyblom": "that the parameters are constant over time",
    "likelihood-ratio": "that the restricted model is adequate",
}
"""The null hypothesis of each diagnostic test."""


def _text(value: Any, form: str = ".6g") -> str:
    return "-" if pd.isna(value) else format(value, form)


def as_json(fit: FitSummary) -> str:
    names = ("params", "std_errors", "loglik", "converged", "next", "notes")
    return strict({name: getattr(fit, name) for name in names})


def show_fit(fit: FitSummary) -> None:
    out = console()
    state = "" if fit.converged else ". It did NOT converge: do not rely on these estimates"
    out.print(f"{entrant_label(fit.model, fit.dist)} on {fit.days:,} days{state}", style="bold")
    if fit.params:
        rows = [
            (
                str(name),
                _text(estimate),
                *(_text(error, ".4g") for error in errors),
                "on bound" if held else "",
            )
            for name, estimate, *errors, held in fit.estimates.itertuples()
        ]
        headers = "Parameter", "Estimate", "s.e. Hessian", "s.e. OPG", "s.e. robust", ""
        out.print()
        print_rows(out, "", headers, rows)
    out.print()
    if fit.loglik is not None:
        out.print(f"Log-likelihood {fit.loglik:.3f}, AIC {fit.aic:.3f}, BIC {fit.bic:.3f}")
    if fit.objective is not None:
        out.print(f"Minimised loss {fit.objective:.6g}")
    if fit.persistence:
        out.print("Persistence: " + ", ".join(f"{k} {v:.4f}" for k, v in fit.persistence.items()))
    figures = fit.next | {f"{100 * fit.level:g}% VaR": fit.var, "ES": fit.es}
    shown = [f"{name} {value:.5g}" for name, value in figures.items() if not pd.isna(value)]
    out.print(f"Next day: {', '.join(shown) or 'no forecast'}")
    notes = list(fit.notes)
    if len(fit.diagnostics):
        tests = [
            (
                row.test,
                row.subject,
                _text(row.statistic, ".3f"),
                _text(row.degrees, ".0f"),
                _text(row.p_value, ".3f"),
            )
            for row in fit.diagnostics.itertuples()
        ]
        out.print()
        print_rows(
            out, "", ("Test", "Applied to", "Statistic", "df", "Asymptotic p"), tests, words=2
        )
        notes += [
            f"{test} tests the hypothesis {NULLS[test]}."
            for test in fit.diagnostics["test"].unique()
            if test in NULLS
        ]
        notes += dict.fromkeys(
            f"{r.test}: {r.note}." for r in fit.diagnostics.itertuples() if r.note
        )
    if notes:
        out.print()
    for note in notes:
        print_text(out, note, indent="  ")
