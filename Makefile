PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: samples docs demo test lint generated bench fuzz mutate

demo: $(VENV)/.obs
	$(BIN)/obs run site-configs/demo/recipe.yaml --output-dir demo-output

test: $(VENV)/.tools
	$(BIN)/pytest -n auto

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32

samples:
	$(PYTHON) -m tools.fetch_samples

docs: $(VENV)/.tools
	$(BIN)/mkdocs build --strict

generated: $(VENV)/.obs
	$(BIN)/python -m tools.generate

bench: $(VENV)/.tools .venv-peers/.peers
	$(BIN)/python -m benchmarks $(ONLY)

fuzz: $(VENV)/.tools
	$(BIN)/pip install --quiet atheris
	$(BIN)/python -m fuzz.run $(TARGET) build/fuzz -max_total_time=600

# A second run tests only what has changed. Delete build/mutants to start afresh.
mutate: $(VENV)/.tools
	$(BIN)/pip install --quiet 'mutmut==3.10.*'
	env -u OBS_SAMPLES OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/mutmut run $(if $(JOBS),--max-children $(JOBS))
	$(BIN)/mutmut results --all true | $(BIN)/python -m tools.mutation_score

# An editable installation leaves out the man pages, so they are linked to where `man` looks.
$(VENV)/.obs: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[view]'
	$(BIN)/python -m compileall -q obs
	for n in 1 5; do mkdir -p $(VENV)/share/man/man$$n && ln -sf "$(CURDIR)"/man/*.$$n $(VENV)/share/man/man$$n; done
	touch $@

$(VENV)/.tools: $(VENV)/.obs
	$(BIN)/pip install --quiet --editable '.[test]'
	touch $@

.venv-peers/.peers: benchmarks/peers.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install --quiet --requirement $<
	touch $@
