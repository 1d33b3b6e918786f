"""The method "crossfit" from the command line."""

import sdld
from validation.designs import Design

DESIGN = Design(modifier=1.0)
ROLES = ["--treatment", "A0,A1", "--censoring", "C0,C1", "--outcome", "Y1,Y2"]


def test_a_config_gives_pythons_result_and_later_commands_take_it_up(run, tmp_path):
    DESIGN.frame(1200, 0).to_csv("cohort.csv", index=False)
    (tmp_path / "study.toml").write_text('method = "crossfit"\nestimation = "all"\n', encoding="utf-8")
    assert run("fit", "cohort.csv", *ROLES, "--config", "study.toml", "--out", "out").code == 0
    study = sdld.Study(sdld.read_table("cohort.csv"), **DESIGN.roles)
    python = sdld.discover(study, method="crossfit", estimation="all")
    assert sdld.load("out/result.json").subgroups.equals(python.subgroups)
    assert run("trajectories", "cohort.csv", *ROLES, "--result", "out").code == 0
    refused = run("fit", "cohort.csv", *ROLES, "--estimation", "all")
    assert refused.code == 2
    assert "only --method crossfit with --selection test has" in refused.err


def test_the_population_and_the_models_options_reach_python(run):
    DESIGN.frame(800, 0).to_csv("cohort.csv", index=False)
    options = [
        "--method",
        "crossfit",
        "--population",
        "treated",
        "--no-interactions",
        "--crossfit-repeats",
        "2",
    ]
    assert run("fit", "cohort.csv", *ROLES, *options, "--max-depth", "0", "--out", "out").code == 0
    study = sdld.Study(sdld.read_table("cohort.csv"), **DESIGN.roles)
    estimator = sdld.TMLE(interactions=False, repeats=2)
    python = sdld.estimate(study, method="crossfit", population="treated", estimator=estimator).to_frame()
    assert sdld.load("out/result.json").overall["estimate"]["ATE"] == python["estimate"]["ATE"]
    assert run("trajectories", "cohort.csv", *ROLES, "--result", "out").code == 0
