import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

import sdld
from validation.designs import Design


def test_positivity_dropout_and_balance_by_hand(frame, study_of):
    effect = sdld.estimate(study_of(frame))
    checks, followers = effect.diagnostics, frame["Y2"].notna() & (frame["A0"] + frame["A1"] == 2)
    weights = 1 / effect.g.loc[followers, ("treated", "C1")]
    final = checks.positivity.loc[("treated", "C1")]
    assert final["effective_n"] == pytest.approx(weights.sum() ** 2 / (weights**2).sum())
    assert final["g_median"] == pytest.approx((1 / weights).median())
    assert checks.dropout.loc["C1", "share"] == frame["C1"].dropna().eq("censored").mean()
    z = ((frame["L0"] - frame["L0"].mean()) / frame["L0"].std(ddof=0))[followers]
    assert_allclose(checks.balance.loc[("treated", "L0")], [z.mean(), np.average(z, weights=weights)])


@pytest.mark.parametrize("outcome", ["continuous", "survival"])
def test_right_weights_balance_later_covariates_too(outcome):
    balance = sdld.estimate(Design(outcome=outcome, periods=3).study(40_000, 0)).diagnostics.balance
    assert balance["weighted"].abs().max() < 0.05
    assert balance.xs("L2", level="term")["unweighted"].abs().min() > 0.1


def test_model_tables_agree_with_statsmodels(frame, study_of):
    checks = sdld.estimate(study_of(frame)).diagnostics
    fit = smf.glm("A0 ~ sex + site + age + L0", frame, family=sm.families.Binomial()).fit(scale="X2")
    ours = checks.models.query("model == 'A0'").set_index("term").loc[fit.params.index.str.replace("T.", "")]
    assert_allclose(
        ours[["coefficient", "std_error", "p_value"]].T, [fit.params, fit.bse, fit.pvalues], rtol=1e-5
    )
    assert "site[lake]" in checks.model_summary("A0")


def test_separation_is_flagged(frame, study_of):
    models = sdld.estimate(study_of(frame.assign(A1=frame["A0"]))).diagnostics.models
    assert set(models.loc[models["separates"], "model"]) == {"A1"}


def test_a_leafs_diagnostics_are_those_of_its_estimation_rows(paper, result):
    people = paper.frame[(result.partition == "estimation") & (result.predict(paper.frame)["leaf"] == 2)]
    alone = sdld.estimate(sdld.Study(people, **paper.roles)).diagnostics
    assert_allclose(result.diagnostics(2).positivity, alone.positivity)
    with pytest.raises(sdld.DataError, match="no node 99"):
        result.diagnostics(99)


def test_poor_positivity_brings_the_advice_to_bootstrap(result):
    assert "Use a bootstrap" in " ".join(result.summary(details=True).split())
    assert "bootstrap" not in sdld.discover(Design(confounding=0.2).study(2000, 0), max_depth=0).summary(
        details=True
    )


def test_leaves_are_compared_with_holms_adjustment(paper):
    result = sdld.evaluate(paper.study(), ["X2 >= 0.5", "X2 < 0.5 and X1 < 0", "X2 < 0.5 and X1 >= 0"])
    table, leaves = result.comparisons, result.subgroups
    for (leaf, other), row in table.iterrows():
        assert row["difference"] == pytest.approx(leaves["estimate"][leaf] - leaves["estimate"][other])
        assert row["std_error"] == pytest.approx(np.hypot(*leaves["std_error"][[leaf, other]]))
    assert len(table) == 3
    assert_allclose(table["p_adjusted"], multipletests(table["p_value"], method="holm")[1])


def test_an_effect_shared_within_clusters_cancels_between_leaves():
    design, cluster = Design(modifier=2), np.arange(4000) % 100
    frame = design.frame(4000, 0)
    frame["Y2"] += frame["A1"] * np.random.default_rng(0).normal(scale=10, size=100)[cluster]
    result = sdld.evaluate(sdld.Study(frame, **design.roles, cluster=cluster), ["sex = female", "sex = male"])
    assert result.comparisons["std_error"].item() < 0.7 * np.hypot(*result.subgroups["std_error"])


def test_with_few_clusters_leaves_are_compared_by_t():
    from scipy.stats import t

    study = Design().study(2000, 0, cluster=np.arange(2000) % 25)
    row = sdld.evaluate(study, "L0 < 0").comparisons.iloc[0]
    assert row["p_value"] == pytest.approx(2 * t.sf(abs(row["difference"] / row["std_error"]), 10 - 1))


@pytest.mark.filterwarnings("ignore::sdld.DataWarning")
def test_the_balance_of_a_covariate_that_does_not_vary_among_the_treated():
    design = Design(periods=1, dropout=None)
    frame = design.frame(1500, 0)
    is_barred = (frame["A0"] == 0) & (frame.index % 40 == 0)
    frame.insert(0, "dose", np.where(is_barred, 0.7, 0.3))
    balance = sdld.estimate(sdld.Study(frame, **design.roles), population="treated").diagnostics.balance
    gap = frame["dose"][frame["A0"] == 0].mean() - 0.3
    assert_allclose(balance.loc[("treated", "dose")], 0, atol=1e-9)
    assert_allclose(balance.loc[("control", "dose"), "unweighted"], gap / frame["dose"].std(ddof=0))
