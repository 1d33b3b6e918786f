"""What users stored with a release opens whole in later ones."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import sdld

from . import configs, saved
from .interface import from_text, root_command

HERE = Path(__file__).parent


@pytest.fixture(params=sorted(path.parent.name for path in HERE.glob("*/interface.txt")))
def release(request):
    return HERE / request.param


@pytest.fixture
def meant(release):
    return json.loads((release / "meanings.json").read_bytes())


def assert_same_table(found, recorded):
    """Compare {row: {column: number}}. Later releases may add columns."""
    found, recorded = (pd.DataFrame.from_dict(table, "index", float) for table in (found, recorded))
    assert_frame_equal(found[recorded.columns], recorded, rtol=1e-7, atol=1e-10)


@pytest.mark.filterwarnings("ignore::sdld.DataWarning")
def test_every_format_version_has_a_sample(tmp_path):
    study = sdld.datasets.simulate_paper(400).study()
    sdld.discover(study, max_depth=0).save(tmp_path / "result.json")
    sdld.stability(study, repeats=1, max_depth=0, checkpoint=tmp_path / "checkpoint.json")
    sdld.forest(study, n_trees=80).save(tmp_path / "forest.json")
    sdld.landmarks(study, max_depth=0).save(tmp_path / "landmarks.json")
    for kind in ("result", "checkpoint", "forest", "landmarks"):
        current = json.loads((tmp_path / f"{kind}.json").read_bytes())["format_version"]
        samples = [json.loads(path.read_bytes()) for path in HERE.parent.rglob(f"{kind}-v*.json")]
        versions = {sample["format_version"] for sample in samples}
        assert versions == set(range(1, current + 1)), f"Keep a {kind}-vN.json for each N up to {current}."


def test_a_config_for_prepare_gives_the_same_cohort(release, tmp_path):
    configs.prepare(release, tmp_path)
    found, recorded = (pd.read_csv(folder / "cohort.csv") for folder in (tmp_path, release))
    assert_frame_equal(found, recorded, rtol=1e-12, atol=0)


@pytest.mark.parametrize("config", ["study.toml", "analysis.toml"])
def test_a_config_gives_the_same_estimates(release, meant, config, tmp_path):
    assert_same_table(configs.estimate(release, tmp_path, config), meant["estimate"][config])


def test_a_config_gives_the_same_tree(release, meant, tmp_path):
    found, recorded = configs.fit(release, tmp_path), meant["fit"]
    assert {name: found["settings"].get(name, "gone") for name in recorded["settings"]} == recorded[
        "settings"
    ]
    assert_same_table(found["subgroups"], recorded["subgroups"])


@pytest.mark.filterwarnings("ignore:.*cannot apply min_cell")
def test_every_key_stands_for_the_same_flags(release, meant):
    assert configs.missing_keys(release, from_text((release / "interface.txt").read_text("utf-8"))) == []
    root, config = root_command(), ["--config", str(release / "every-key.toml")]
    for command, flags in meant["flags"].items():
        read, typed = configs.parse(root, command, config), configs.parse(root, command, flags)
        given = {flag.partition("=")[0] for flag in flags}
        names = [
            each.name for each in root.commands[command].params if given & {*each.opts, *each.secondary_opts}
        ]
        assert {name: read[name] for name in names} == {name: typed[name] for name in names}, command


def assert_same_numbers(found, recorded, relative=1e-6, absolute=1e-9):
    assert recorded
    for name, values in recorded.items():
        assert np.array(found[name], float) == pytest.approx(
            np.array(values, float), relative, absolute, True
        ), name


def short(path):
    return path.relative_to(HERE).as_posix()


@pytest.mark.filterwarnings("ignore::sdld.DataWarning")
@pytest.mark.parametrize("listed", sorted(HERE.glob(f"*/saved/*/{saved.NUMBERS}")), ids=short)
def test_a_saved_analysis_opens_whole(listed):
    analysis = saved.analysis_in(listed.parent)
    assert_same_numbers(saved.numbers(analysis), json.loads(listed.read_bytes()))
    assert analysis.summary()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sdld.DataWarning")
@pytest.mark.parametrize("checkpoint", sorted(HERE.glob("*/saved/*/checkpoint.json")), ids=short)
@pytest.mark.earlier_notes
def test_a_checkpoint_gives_the_analysis_that_began_it(checkpoint, tmp_path):
    release, out = checkpoint.parents[2], f"saved/{checkpoint.parent.name}"
    shutil.copytree(release, tmp_path, dirs_exist_ok=True)
    for path in (tmp_path / out).iterdir():
        if not path.name.startswith("checkpoint"):
            path.unlink()
    with saved.fingerprinted_means(json.loads(checkpoint.with_name(saved.MEANS).read_bytes())):
        configs.run(tmp_path, saved.commands(release)[out])
    recorded = json.loads(checkpoint.with_name(saved.NUMBERS).read_bytes())
    # The models are fitted again, and those of "crossfit" in single precision.
    assert_same_numbers(saved.numbers(saved.analysis_in(tmp_path / out)), recorded, 1e-3, 1e-5)


@pytest.mark.parametrize("cohort", sorted(HERE.glob("*/saved/*/cohort.csv")), ids=short)
def test_a_config_with_sources_gives_the_same_cohort(cohort, tmp_path):
    release, out = cohort.parents[2], f"saved/{cohort.parent.name}"
    shutil.copytree(release, tmp_path, ignore=shutil.ignore_patterns("saved"), dirs_exist_ok=True)
    configs.run(tmp_path, saved.commands(release)[out])
    assert_frame_equal(pd.read_csv(tmp_path / out / "cohort.csv"), pd.read_csv(cohort), rtol=1e-12, atol=0)


def test_estimate_leaves_alone_the_checkpoint_that_a_shared_config_names_for_fit(tmp_path):
    configs.copy(["cohort.csv", "study.toml"], HERE / "0.1.0", tmp_path)
    with (tmp_path / "study.toml").open("a", encoding="utf-8") as file:
        file.write('bootstrap = 40\ncheckpoint = "kept.json"\n')
    configs.run(tmp_path, "estimate cohort.csv --config study.toml --json")
    assert not (tmp_path / "kept.json").exists()
