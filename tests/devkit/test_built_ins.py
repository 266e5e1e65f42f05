"""Every built-in plugin keeps its contract, and the catalogue shows it as it is."""

import re
import runpy
from pathlib import Path

import pytest

from varena.core.registry import Registry
from varena.devkit.checks.case import CHECKS
from varena.devkit.checks.examine import examine, resolve
from varena.report.plugins import options, summary

DOCS = Path(__file__).parents[2] / "docs"
REGISTRY = Registry.load()
ENTRIES = [entry for entry in REGISTRY.entries.values() if entry.origin == "varena"]
VARIANTS = """
garch:mean=ar1 garch:mean=level garch:q=0 gjr:p=2:mean=zero figarch:lags=2000 sma:days=all
sma-cov:days=all historical:days=250 caviar:form=symmetric caviar:form=asymmetric
garch:mean=arma11 garch:mean=volatility+x(vix) dcc:margins=har
es-caviar:es=gap dcc:target=nonlinear
gjr:x=rv egarch:x=rv garch:p=2:x=rv dcc:steps=1:margins=(gjr:x=rv)
caviar:form=adaptive dcc:steps=1 ccc:steps=1 dcc:margins=egarch dcc:margins=ewma
dcc:likelihood=composite:target=shrunk ccc:levels=true:mean=level
bekk:form=scalar:targeting=true ogarch:factors=2 copula:family=gaussian:dependence=constant
pairwise:law=t combination:rule=tick combination:rule=median t:scaled=false
acerbi-szekely:law=normal acerbi-szekely:law=t3 dq:lags=2:regressors=(var,squared-return)
mcneil-frey:bootstrap=true:two_sided=true traffic-light:days=250 nolde-ziegel:two_sided=false
mrc:value=100:unit=percent covariance-mse:elements=true:root=true average-deviation:over=covered
gw:lags=2 gw:guarded=true dm:lags=3 mcs:statistic=max spa:studentise=false
"""
WAIVED = {
    **{spec: {"bounded"} for spec in ("egarch", "egarch:x=rv", "pzc")},
    "lopez": {"unit"},
    "mrc:value=100:unit=percent": {"unit"},
    "t:scaled=false": {"standardised", "likelihood"},
}


@pytest.mark.slow
@pytest.mark.parametrize("spec", [*(entry.cls.name for entry in ENTRIES), *VARIANTS.split()])
def test_a_built_in_plugin_passes_every_check(spec):
    [plugin] = resolve(spec, REGISTRY)
    findings = list(examine(plugin, REGISTRY))
    assert [f for f in findings if f.status == "failed"] == []
    waived = {f.check for f in findings if f.status == "waived"}
    assert waived == set(plugin.waivers()) == WAIVED.get(spec, set())
    assert sum(f.status == "passed" for f in findings) >= 6


def test_every_built_in_plugin_and_option_is_described():
    assert [e.cls.name for e in ENTRIES if not summary(e.cls)] == []
    assert [(e.cls.name, o[0]) for e in ENTRIES for o in options(e.cls) if not o[2]] == []


def test_the_catalogue_is_current():
    made = runpy.run_path(str(DOCS / "make_catalogue.py"))["catalogue"]()
    assert (DOCS / "catalogue.md").read_text("utf-8") == made, "run docs/make_catalogue.py"


def test_the_guide_opens_with_a_short_model_and_lists_every_check():
    guide = (DOCS / "writing-a-plugin.md").read_text("utf-8")
    model = re.search(r"```python\n(.*?)```", guide, re.S)[1]
    assert "varena.Recursion" in model and len(model.splitlines()) <= 25
    rows = re.findall(r"^\| (`.*?) \|", guide.partition("## Checks")[2], re.M)
    assert set(re.findall(r"`(.*?)`", " ".join(rows))) == {check.name for check in CHECKS}
