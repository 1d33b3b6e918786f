"""Stability, workers and checkpoints."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import sdld
from sdld.inference.bootstrap import _Draw
from sdld.runtime.checkpoint import Checkpoint, OtherWorkError, Rounded
from sdld.runtime.workers import Workers
from validation.designs import Design

DESIGN = Design(modifier=0.6)
OPTIONS = {"max_depth": 2, "split_on": ["sex", "site"], "penalty": 1.0}


@pytest.fixture(scope="module")
def study():
    return DESIGN.study(1500, 0)


@pytest.fixture(scope="module")
def found(study):
    return sdld.stability(study, repeats=8, **OPTIONS)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sdld.DataWarning")
def test_each_repeat_is_what_discover_finds_with_its_seed(study, found):
    for seed, splits in found.splits.groupby("seed"):
        tree = sdld.discover(study, seed=seed, **OPTIONS).tree
        assert tree.splits["variable"].to_dict() == dict(zip(splits["node"], splits["variable"], strict=True))
    sizes, variables = found.sizes["count"], found.variables
    assert sizes.sum() == 8
    assert variables["total"].sum() == ((sizes.index - 1) * sizes).sum() == len(found.splits) > 0
    assert variables["first"].sum() == sizes.drop(1, errors="ignore").sum()


def test_the_spread_of_the_cuts(paper):
    found = sdld.stability(paper.study(), repeats=3, max_depth=1, selection="test")
    assert found.cuts.loc["X2", "count"] == 3
    assert found.cuts.loc["X2", ["min", "median", "max"]].tolist() == sorted(found.splits["cut"])
    assert f"{found.cuts.loc['X2', 'median']:.4g}" in found.summary()


def test_stability_without_any_split(study):
    found = sdld.stability(study, repeats=2, max_depth=0)
    assert found.sizes["count"].to_dict() == {1: 2}
    assert found.cuts.empty
    assert "2 random divisions" in found.summary()
    with pytest.raises(sdld.DataError, match="Did you mean 'max_depth'"):
        sdld.stability(study, maxdepth=0)


@pytest.mark.slow
def test_local_workers_change_nothing(study, found):
    assert_frame_equal(sdld.stability(study, repeats=8, n_jobs=2, **OPTIONS).splits, found.splits)
    one, two = (sdld.discover(study, max_depth=1, bootstrap=45, n_jobs=n).nodes for n in (1, 2))
    assert_frame_equal(one, two, check_exact=True)


@pytest.mark.slow
def test_a_checkpoint_resumes_to_the_same_answer_and_refuses_other_work(study, tmp_path):
    path = tmp_path / "kept.json"
    sdld.discover(study, max_depth=1, bootstrap=40, checkpoint=path)
    resumed, direct = (sdld.discover(study, max_depth=1, bootstrap=45, checkpoint=p) for p in (path, None))
    assert_frame_equal(resumed.nodes, direct.nodes, check_exact=True)
    before = path.read_bytes()
    others = [(DESIGN.study(1500, 1), {}), (study, {"seed": 1}), (study, {"estimator": sdld.TMLE(history=1)})]
    for other, options in others:
        with pytest.raises(sdld.DataError, match="from other data or settings"):
            sdld.discover(other, max_depth=1, bootstrap=45, checkpoint=path, **options)
    assert path.read_bytes() == before


def test_finished_tasks_are_not_run_again(tmp_path):
    ran = []

    def task(number):
        if number == 3 and ran == [0, 1, 2]:
            ran.append("stop")
            raise KeyboardInterrupt
        ran.append(number)
        return number**2

    def run():
        return Workers(checkpoint=tmp_path / "kept.json").run(task, 5, "squares", "", lambda *_: None)

    with pytest.raises(KeyboardInterrupt):
        run()
    assert run() == [0, 1, 4, 9, 16]
    assert ran == [0, 1, 2, "stop", 3, 4]


def test_a_killed_worker_brings_advice_and_keeps_the_finished_work(tmp_path):
    path = tmp_path / "kept.json"

    def task(number):
        while number == 1 and not (tmp_path / "first").exists():
            time.sleep(0.01)
        return os._exit(137) if number == 1 else number

    with pytest.raises(sdld.DataError, match=r"killed.*memory.*n_jobs=1\. .*kept.json, with 1 of 2 done"):
        Workers(2, checkpoint=path).run(task, 2, "", "", lambda *_: (tmp_path / "first").touch())
    assert Checkpoint(path, "").answers == [0]


def test_a_run_out_of_memory_is_told_of_checkpoints():
    with pytest.raises(sdld.DataError, match="out of memory.*pass checkpoint="):
        Workers().run(lambda _: bytes(2**62), 1, "", "", lambda *_: None)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send SIGINT to one process")
@pytest.mark.parametrize("n_jobs", ["1", "2"])
def test_ctrl_c_stops_the_command_cleanly(tmp_path, n_jobs):
    DESIGN.frame(1500, 0).to_csv(tmp_path / "data.csv", index=False)
    words = "stability data.csv --treatment A0,A1 --censoring C0,C1 --outcome Y1,Y2 --max-depth 1 --progress"
    process = subprocess.Popen(
        [sys.executable, "-m", "sdld", *words.split(), "--checkpoint", "kept.json", "--n-jobs", n_jobs],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    with process:
        assert "Dividing" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert '"answers": [[' in (tmp_path / "kept.json").read_text()


def test_a_checkpoint_of_format_1_opens(tmp_path):
    path = shutil.copy(Path(__file__).with_name("checkpoint-v1.json"), tmp_path)
    assert Checkpoint(path, "squares").answers == [0, 1, 4]


def kept(name, folder):
    return Path(shutil.copy(Path(__file__).with_name(name), folder))


@pytest.mark.parametrize(
    ("name", "overall"), [("checkpoint-v1-bootstrap.json", 0), ("checkpoint-v2.json", 5)]
)
def test_a_bootstrap_resumes_from_each_format(study, name, overall, tmp_path, monkeypatch):
    direct = sdld.discover(study, max_depth=0, bootstrap=40)
    drawn, draw = [], _Draw.__call__
    monkeypatch.setattr(_Draw, "__call__", lambda task, number: drawn.append(number) or draw(task, number))
    resumed = sdld.discover(study, max_depth=0, bootstrap=40, checkpoint=kept(name, tmp_path))
    assert drawn == [*range(5, 40), *range(overall, 40)]
    assert_frame_equal(resumed.nodes, direct.nodes)
    assert_frame_equal(resumed.overall, direct.overall)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:(Subgroup|Validation):sdld.DataWarning")
def test_a_bootstrap_of_format_1_keeps_the_tree_that_it_began_with(tmp_path):
    study, options = Design(noise=20).study(2500, 0), {"max_depth": 2, "bootstrap": 40}
    with pytest.warns(sdld.DataWarning, match="finished by that rule"):
        resumed = sdld.discover(study, checkpoint=kept("checkpoint-v1-tree.json", tmp_path), **options)
    # What the release that wrote the checkpoint finds.
    assert resumed.subgroups["rule"].tolist() == [
        "noise7 < 0.2853 and noise0 < 0.7365",
        "noise7 < 0.2853 and noise0 >= 0.7365",
        "noise7 >= 0.2853 and noise1 < -0.004786",
        "noise7 >= 0.2853 and noise1 >= -0.004786",
    ]


def test_a_stability_run_of_format_1_is_finished_by_its_own_rule(study, tmp_path):
    options, path = (
        {"repeats": 5, "max_depth": 2, "penalty": 1.0},
        kept("checkpoint-v1-stability.json", tmp_path),
    )
    with pytest.warns(sdld.DataWarning, match="finished by that rule"):
        resumed = sdld.stability(study, checkpoint=path, **options)
    # What the release that wrote the checkpoint finds in all five repeats.
    assert resumed.splits[["repeat", "node", "variable"]].to_numpy().tolist() == [
        [1, 1, "sex"],
        [2, 1, "sex"],
        [2, 3, "site"],
        [4, 1, "L0"],
        [4, 2, "sex"],
    ]
    with pytest.raises(sdld.DataError, match="from other data or settings"):
        sdld.stability(study, checkpoint=path, seed=1, **options)


@pytest.mark.dask
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
class TestDask:
    @pytest.fixture
    def client(self):
        from distributed import Client, LocalCluster

        cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
        with cluster, Client(cluster) as client:
            yield client

    def test_a_client_or_an_address_gives_the_serial_answer(self, client, study, found):
        assert_frame_equal(sdld.stability(study, repeats=8, client=client, **OPTIONS).splits, found.splits)
        here, there = (
            sdld.discover(study, max_depth=1, bootstrap=45, client=each)
            for each in (None, client.scheduler.address)
        )
        assert_frame_equal(there.nodes, here.nodes, check_exact=True)

    @pytest.mark.filterwarnings("ignore::sdld.DataWarning")
    def test_a_forest_is_the_serial_one(self, client, study):
        here, there = (sdld.forest(study, n_trees=80, client=each) for each in (None, client))
        assert_frame_equal(there.predict(), here.predict(), check_exact=True)
        assert_frame_equal(there.rate, here.rate, check_exact=True)

    def test_cross_fitted_predictions_travel_with_the_task(self, client, study, paper):
        options = {"method": "crossfit", "max_depth": 1}
        here, there = (sdld.discover(study, **options, bootstrap=45, client=each) for each in (None, client))
        assert_frame_equal(there.nodes, here.nodes, check_exact=True)
        study = paper.study()
        here, there = (sdld.stability(study, **options, repeats=4, client=each) for each in (None, client))
        assert len(here.splits)
        assert_frame_equal(there.splits, here.splits, check_exact=True)

    def test_the_data_reach_each_worker_once(self, client, tmp_path):
        class Task:
            def __init__(self):
                self.log = tmp_path / "unpacked"

            def __setstate__(self, state):
                self.log = state["log"]
                with self.log.open("a") as file:
                    file.write("x")

            def __call__(self, number):
                time.sleep(0.02)
                return number

        assert Workers(client=client).run(Task(), 60, "", "", lambda *_: None) == list(range(60))
        assert (tmp_path / "unpacked").read_text() == "xx"

    def test_a_worker_killed_midway_changes_nothing(self, client, study, monkeypatch):
        from contextlib import nullcontext

        victim, killed = next(iter(client.run(os.getpid).values())), []

        def kill(doing, done, total):
            if done == 5:
                os.kill(victim, signal.SIGKILL)
                killed.append(victim)

        expected = sdld.stability(study, repeats=40, **OPTIONS).splits
        monkeypatch.setattr("sdld.analysis.stability.progress_bar", lambda _: nullcontext(kill))
        assert_frame_equal(sdld.stability(study, repeats=40, client=client, **OPTIONS).splits, expected)
        assert killed

    @pytest.fixture
    def empty(self):
        from distributed import LocalCluster

        with LocalCluster(
            n_workers=0, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster:
            yield cluster

    def test_a_run_waits_for_its_first_worker_and_for_one_to_replace_it(self, empty, monkeypatch):
        said = []

        def start_one(line, **_):
            said.append(line)
            empty.scale(1)

        def end_all(doing, done, total):
            if done == 2:
                empty.scale(0)

        monkeypatch.setattr("sdld.runtime.workers.print", start_one, raising=False)
        workers = Workers(client=empty.scheduler_address)
        answers = workers.run(lambda number: time.sleep(0.1) or [number, os.getpid()], 30, "", "", end_all)
        numbers, processes = zip(*answers, strict=True)
        assert numbers == tuple(range(30))
        assert len({os.getpid(), *processes}) == 3
        assert [line.split(":")[0] for line in said] == ["Waiting for a worker"] * 2

    def test_a_cluster_that_grows_on_demand_is_asked_for_workers(self, empty):
        empty.adapt(minimum=0, maximum=1, interval="100ms")
        assert Workers(client=empty.scheduler_address).run(abs, 3, "", "", lambda *_: None) == [0, 1, 2]

    def test_a_task_that_kills_every_worker_brings_advice(self, client):
        with pytest.raises(sdld.DataError, match="kept dying.*memory.*checkpoint="):
            Workers(client=client).run(lambda _: os._exit(137), 1, "", "", lambda *_: None)

    def test_a_scheduler_that_stops_is_named(self, empty, monkeypatch):
        monkeypatch.setattr("sdld.runtime.workers.print", lambda *_, **__: empty.close(), raising=False)
        with pytest.raises(sdld.DataError, match="scheduler stopped"):
            Workers(client=empty.scheduler_address).run(abs, 3, "", "", lambda *_: None)


def test_a_checkpoint_resumes_if_rounding_has_moved_a_mean_across_a_tie(tmp_path):
    def key(*means):
        return ["bootstrap", [[Rounded(mean, 7) for mean in means]]]

    earlier = Checkpoint(tmp_path / "kept.json", ["bootstrap", [["0.5825519", "-60.34299", "0", "0.25"]]])
    earlier.answers.append(1)
    earlier.save()
    assert Checkpoint(tmp_path / "kept.json", key(0.582551951, -60.3429849, 0, 0.25)).answers == [1]
    for other in (0.58255199, 0.58255205):
        with pytest.raises(OtherWorkError):
            Checkpoint(tmp_path / "kept.json", key(other, -60.3429849, 0, 0.25))
