import pytest

import sdld


def test_the_clinic_has_the_shape_of_the_papers_cohort():
    data = sdld.datasets.simulate_clinic(20_000)
    study, scale = data.study(), 84_445 / 20_000
    complete = study.frame.dropna(subset="weight_4")[list(study.treatment)].sum(axis="columns")
    assert (study.periods, len(study.baseline), len(study.time_varying)) == (4, 14, 3 * 8)
    assert len(data.frame) / 20_000 == pytest.approx(14, abs=0.7)
    assert len(complete) * scale == pytest.approx(54_005, rel=0.04)
    assert (complete == 0).sum() * scale == pytest.approx(44_473, rel=0.04)
    assert (complete == 4).sum() * scale == pytest.approx(517, rel=0.3)
    assert study.follow_up["reanchored"].any()
    assert data.true_effect(study.frame).mean() == pytest.approx(data.true_ate, abs=0.03)
    assert "Simulated" in data.description


def test_tmle_recovers_each_sexs_effect_and_a_crude_comparison_does_not():
    data = sdld.datasets.simulate_clinic(20_000, treated_share=0.4)
    study = data.study()
    for _, frame in study.frame.groupby("sex", observed=True):
        part = sdld.Study(frame, **study.roles | {"flow": None})
        ate, truth = sdld.estimate(part).to_frame().loc["ATE"], data.true_effect(frame).mean()
        assert abs(ate["estimate"] - truth) < 3 * ate["std_error"]
        means = frame.groupby(frame[list(study.treatment)].sum(axis="columns"))["weight_4"].mean()
        assert means[4] - means[0] < truth - 1


@pytest.mark.slow
def test_discover_finds_sex():
    study = sdld.datasets.simulate_clinic(6000, treated_share=0.4).study()
    assert sdld.discover(study, max_depth=1).tree.splits["variable"].tolist() == ["sex"]


def test_the_seed_decides_the_sample():
    first, again, other = (sdld.datasets.simulate_clinic(50, seed=seed).frame for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)
    with pytest.raises(sdld.DataError, match="treated_share"):
        sdld.datasets.simulate_clinic(50, treated_share=40)
