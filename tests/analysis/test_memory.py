import gc
import tracemalloc
import weakref

import pytest

import sdld
from sdld.estimators.sample import Sample
from validation.designs import Design


@pytest.fixture
def no_collector():
    gc.disable()
    yield
    gc.enable()


@pytest.mark.slow
@pytest.mark.parametrize(
    "estimator", [sdld.TMLE(), sdld.TMLE(variance="tmle"), sdld.IPW(), sdld.GComputation()]
)
def test_an_analysis_holds_one_fits_working_arrays_at_a_time(estimator, monkeypatch, no_collector):
    alive, counts, make = weakref.WeakSet(), [], Sample.__init__

    def counted(sample, *arguments):
        counts.append((len(alive), sum("design" in vars(each) for each in alive)))
        alive.add(sample)
        make(sample, *arguments)

    monkeypatch.setattr(Sample, "__init__", counted)
    study = Design(outcome="survival", modifier=1.5).study(3000, 0)
    assert len(sdld.discover(study, estimator=estimator, max_depth=2).initial_tree.splits) > 1
    # G-computation's fit of everyone waits, without its design, for the treatment models that check it.
    assert [each for each in counts if each != (0, 0)] == [(1, 0)] * isinstance(estimator, sdld.GComputation)


def test_an_effect_keeps_no_copy_of_the_design():
    study = Design(noise=60).study(5000, 0)
    sdld.estimate(study)  # for its imports
    tracemalloc.start()
    try:
        effect = sdld.estimate(study)
        kept, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert kept < study.internal.cohort.design.nbytes / 2
    assert effect.diagnostics.models["std_error"].notna().all()
