"""With systems of one age, the counts alone make a Poisson or negative binomial regression."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx

from fleetrel import DataError, DataWarning


@pytest.fixture(scope="module")
def roster():
    rng = np.random.default_rng(0)
    roster = pd.DataFrame({"system": range(300), "site": rng.choice(["a", "b", "c"], 300)})
    roster["load"], roster["length"] = rng.normal(2000, 10, 300), rng.uniform(0.2, 3, 300)
    log_rate = 0.7 * (roster["site"] == "b") + 0.03 * (roster["load"] - 2000)
    return roster.assign(
        n=rng.poisson(roster["length"] * np.exp(log_rate) * rng.gamma(2, 0.5, 300))
    )


def rel(roster):
    system = np.repeat(roster["system"], roster["n"])
    time = 100 * np.random.default_rng(1).random(len(system)) ** 0.5
    return pd.DataFrame({"system": system, "time": time}).rel(systems=roster, end=100)


@pytest.mark.parametrize(
    ("method", "peer"), [("nhpp", smf.poisson), ("compound", smf.negativebinomial)]
)
def test_rate_ratios_match_a_regression(roster, method, peer):
    fit = getattr(rel(roster), method)(covariates=["site", "load"], exposure="length")
    centred = roster.assign(load=roster["load"] - 2000)
    theirs = peer("n ~ site + load", centred, exposure=roster["length"]).fit(
        method="newton", disp=0
    )
    ratios = fit.rate_ratios()
    names = list(ratios.index)
    assert names == ["site[T.b]", "site[T.c]", "load"]
    assert list(ratios["rate_ratio"]) == approx(list(np.exp(theirs.params[names])), rel=1e-6)
    assert np.sqrt(np.diag(fit.cov.loc[names, names])) == approx(theirs.bse[names].to_numpy(), 1e-4)
    wald = np.exp(theirs.conf_int().loc[names]).to_numpy()
    assert ratios[["lower", "upper"]].to_numpy() == approx(wald, rel=0.01)
    if method == "compound":
        assert fit.k == approx(1 / theirs.params["alpha"], rel=1e-6)


def test_a_formula_and_new_systems(roster):
    fit = pickle.loads(pickle.dumps(rel(roster).nhpp(covariates="site + log(length)")))
    theirs = smf.poisson("n ~ site + np.log(length)", roster).fit(disp=0)
    new = pd.DataFrame({"system": ["x"], "site": "b", "length": 2.0})
    ahead = fit.forecast(100, uncertainty=False, additions=new)
    assert ahead.by_system.loc["x", "expected"] == approx(theirs.predict(new)[0])
    with pytest.raises(DataError, match="no level 'z'"):
        fit.forecast(100, additions=new.assign(site="z"))
    with pytest.raises(DataError, match="give it for each new system"):
        fit.forecast(100, additions=3)


@pytest.mark.parametrize("level", ["a", "c"])
def test_a_level_with_no_failures_still_gives_a_forecast(roster, level):
    quiet = roster.assign(n=roster["n"].where(roster["site"] != level, 0))
    with pytest.warns(DataWarning, match="no failures"):
        fit = rel(quiet).compound(covariates="site")
    table = fit.forecast(20, by="site").to_frame()
    assert 0 < table.loc[level, "expected"] < 2 < table.loc["b", "lower"]
    assert np.isfinite(fit.rate_ratios()).all(axis=None)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"load": [None, *range(299)]}, {"covariates": "load"}, r"missing for 1 system \(0\)"),
        ({"length": 0}, {"exposure": "length"}, "above 0"),
        ({"length": 0}, {"covariates": "log(length)"}, "not finite"),
        ({"twin": lambda df: 2 * df["load"]}, {"covariates": ["load", "twin"]}, "follows from"),
        ({}, {"covariates": ["colour"]}, "no column or attribute 'colour'"),
        ({}, {"covariates": "site +* ("}, "Cannot read covariates"),
    ],
)
def test_unusable_covariates_are_named(roster, change, options, message):
    with pytest.raises(DataError, match=message):
        rel(roster.assign(**change)).nhpp(**options)
