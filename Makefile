# Each target builds its own virtual environment under .venvs/. If UV names the program uv, it does so far sooner.
PYTHON ?= python3

.PHONY: demo test test-lowest test-slow test-studies lint test-r test-browser test-dask test-postgres docs test-docs validate figures studies bench clean
.PRECIOUS: .venvs/%/.ready

demo: .venvs/demo/.ready
	.venvs/demo/bin/sdld demo --out sdld-demo

PARALLEL = -q -n auto --dist worksteal

test: .venvs/test/.ready
	.venvs/test/bin/pytest $(PARALLEL) -m "not slow"

# The quick tests on the floors in pyproject.toml. Needs Python 3.11: some floors have no wheels for later ones.
test-lowest: .venvs/lowest/.ready
	.venvs/lowest/bin/python .ci/floors.py test
	.venvs/lowest/bin/pytest $(PARALLEL) -m "not slow"

# Tests that take several seconds: whole reports and commands, worker processes, and small seeded simulation studies.
test-slow: .venvs/test/.ready
	.venvs/test/bin/pytest $(PARALLEL) -m slow

# The first seeds of every simulation study must give their stored answers.
test-studies: .venvs/test/.ready
	.venvs/test/bin/python -m validation.studies all --check

lint:
	$(PYTHON) .ci/lint.py

# Needs R, with the packages and tools that .ci/run lists. The live comparisons run too if ltmle is installed.
test-r: .venvs/r/.ready
	Rscript r_reference/tests.R
	.venvs/r/bin/pytest $(PARALLEL) -m "r or ltmle" --require r

# Needs Chromium and pdflatex.
test-browser: .venvs/tiers/.ready
	.venvs/tiers/bin/pytest -q -m "browser or latex" --require browser --require latex

test-dask: .venvs/tiers/.ready
	.venvs/tiers/bin/pytest -q -m dask --require dask

# Needs Debian's postgresql. The tests start a server of their own on loopback, and remove it.
test-postgres: .venvs/tiers/.ready
	.venvs/tiers/bin/pytest -q -m postgres --require postgres

# The manual, as build/site/index.html. Any warning fails it, and so does a cell of the notebook.
docs: .venvs/docs/.ready
	rm -rf build/site build/doctrees build/jupyter_execute
	.venvs/docs/bin/sphinx-build --quiet --fail-on-warning --conf-dir docs/site --doctree-dir build/doctrees . build/site

# Needs Chromium.
test-docs: docs
	.venvs/docs/bin/pytest -q tests/test_site.py --require site --require browser

# These two need R with ltmle.
validate: .venvs/r/.ready
	.venvs/r/bin/python -m validation.calls --random 360
	.venvs/r/bin/python -m validation.parity
	.venvs/r/bin/python -m validation.crossfit_in_r
	.venvs/r/bin/python -m validation.parity.long_studies

bench: .venvs/bench/.ready .venvs/pyseqtarget/.ready
	SDLD_PYSEQTARGET=.venvs/pyseqtarget/bin/python .venvs/bench/bin/python -m validation.benchmark

studies: .venvs/test/.ready
	.venvs/test/bin/python -m validation.studies all

figures: .venvs/test/.ready
	.venvs/test/bin/python -m validation.figures

clean:
	rm -rf .venvs build docs/reference sdld-demo

EXTRAS_test = [test]
EXTRAS_bench = [bench]
EXTRAS_docs = [docs,test,test-browser]
EXTRAS_r = [test,r]
EXTRAS_tiers = [test,dask,postgres,test-browser]

.venvs/%/.ready: pyproject.toml
	$(PYTHON) -m venv .venvs/$*
	$(if $(UV),$(UV) pip install --python .venvs/$*,.venvs/$*/bin/python -m pip install) --quiet --editable ".$(EXTRAS_$*)"
	touch $@

# Built afresh, since uv keeps an installed version that is above a lowered floor.
.venvs/lowest/.ready: pyproject.toml
	$(PYTHON) -m venv --clear .venvs/lowest
	$(if $(UV),,.venvs/lowest/bin/python -m pip install --quiet uv)
	$(or $(UV),.venvs/lowest/bin/uv) pip install --quiet --python .venvs/lowest --resolution lowest-direct --editable ".[test]"
	touch $@

# It needs an older pandas than the other environments have.
.venvs/pyseqtarget/.ready:
	$(PYTHON) -m venv .venvs/pyseqtarget
	.venvs/pyseqtarget/bin/python -m pip install --quiet pySEQTarget==0.14.3
	touch $@
