# Each target builds its own virtual environment under .venvs/.
PYTHON ?= python3

.PHONY: demo test lint clean
.PRECIOUS: .venvs/%/.ready

demo: .venvs/demo/.ready
	.venvs/demo/bin/sdld demo

test: .venvs/test/.ready
	.venvs/test/bin/pytest -q -n auto

lint: .venvs/lint/.ready
	.venvs/lint/bin/ruff check .
	.venvs/lint/bin/ruff format --check .
	.venvs/lint/bin/mypy
	.venvs/lint/bin/lint-imports

clean:
	rm -rf .venvs

EXTRAS_test = [test]
EXTRAS_lint = [lint]

.venvs/%/.ready: pyproject.toml
	$(PYTHON) -m venv .venvs/$*
	.venvs/$*/bin/python -m pip install --quiet --editable ".$(EXTRAS_$*)"
	touch $@
