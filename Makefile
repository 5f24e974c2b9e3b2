PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
READY := .venv/ready
TYPED := .venv/typed

.PHONY: run test test-slow test-slurm test-browser lint bench

run: $(READY)
	$(BIN)/satsweep run fig6

test: $(READY)
	$(BIN)/pytest -n 2 --dist worksteal

test-slow: $(READY)
	$(BIN)/pytest -m slow

test-slurm: $(READY)
	$(BIN)/pytest -m slurm

test-browser: $(READY)
	$(BIN)/pytest -m browser

# mypy sees the three folders as one package through a link.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p $(TYPED) && ln -sfn "$(CURDIR)" $(TYPED)/satsweep
	cd $(TYPED) && $(BIN)/mypy --config-file "$(CURDIR)/pyproject.toml" \
		-p satsweep.sweep -p satsweep.models -p satsweep.cluster

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@
