"""McNeil and Frey's (2000) test of ES.

On the x days of exception the residuals e_t = (r_t - ES_t) / sigma_t have mean zero under a true
model, and

    t = sqrt(x) mean(e) / sd(e)

is standard normal in large samples; it is negative when ES is understated. The residuals are few
and very skewed, so the simulation draws them from a t tail fitted to VaR and ES, unless the
bootstrap of R's esback is asked for.
"""

import numpy as np
from pydantic import Field
from scipy.special import ndtr

import varena
from varena import Array, Backtest, Draws, NotApplicable, Outcome, Series
from varena_tests._exceptions import Counts, Exceptions
from varena_tests._notes import few_draws, joined, require
from varena_tests._null import resamples, simulated_p
from varena_tests._tail import TailDistribution, shortfall, volatility


class McNeilFrey(Backtest):
    """On days of exception, is the return equal to the ES on average?"""

    name = "mcneil-frey"
    role = "size"
    needs = ("es",)

    standardise: bool = Field(True, description="Divide by sigma, where the entrant gives one.")
    two_sided: bool = Field(False, description="Also reject an ES that is too cautious.")
    bootstrap: bool = Field(False, description="Resample the residuals for p_simulated.")

    def test(self, series: Series, draws: Draws) -> Outcome:
        es, hits = shortfall(series), series.hits
        require(int(np.count_nonzero(hits)), 2, "exception")
        sigma, notes = volatility(series) if self.standardise else np.ones(len(es)), []
        if sigma is None:
            sigma, notes = (
                np.ones(len(es)),
                ["not standardised, as sigma is missing or not positive"],
            )

        def scores(found: Exceptions, returns: Array) -> Array:
            residuals = (returns - es[found.day]) / sigma[found.day]
            return _t_ratios(found.number, found.total(residuals), found.total(residuals**2))

        observed = scores(Exceptions.observed(hits), series.returns[hits])
        if not len(observed):
            raise NotApplicable("every exception has the same residual")
        if self.bootstrap:
            residuals = ((series.returns - es) / sigma)[hits]
            require(len(residuals), 5, "exception")
            null = _bootstrap(residuals, draws)
            if len(residuals) < 20:
                notes.append("the bootstrap does not hold its size below 20 exceptions")
        else:
            tail = TailDistribution.matching(series, draws)
            null = scores(*tail.returns(series.var, es, draws))
            notes.append(str(tail))
        t, note = float(observed[0]), joined(*notes, few_draws(null))
        if self.two_sided:
            return Outcome(t, float(2 * ndtr(-abs(t))), simulated_p(np.abs(null), abs(t)), note)
        return Outcome(t, float(ndtr(t)), simulated_p(-null, -t), note)


def _t_ratios(number: Counts, total: Array, squares: Array) -> Array:
    """Compute the t ratio of each sample whose values are not all equal."""
    dispersion = number * squares - total**2
    varied = dispersion > 1e-12 * number * squares
    return total[varied] * np.sqrt((number[varied] - 1) / dispersion[varied])


def _bootstrap(residuals: Array, draws: Draws) -> Array:
    """The t ratios of resamples, centred on their own mean."""
    size, blocks = len(residuals), []
    for positions in resamples(draws, size, min(draws.count, max(999, 2**24 // size))):
        sample = residuals[positions]
        sizes = np.full(len(sample), size)
        blocks.append(_t_ratios(sizes, sample.sum(axis=1), np.vecdot(sample, sample)))
    ratios = np.concatenate(blocks)
    return ratios - ratios.mean()


@varena.hookimpl
def varena_backtests() -> list[type[Backtest]]:
    return [McNeilFrey]
