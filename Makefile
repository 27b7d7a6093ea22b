# Each target makes the virtual environment that it needs. To use another Python in an environment
# of its own, run `make test PYTHON=python3.13 VENV=.venv-3.13`.
PYTHON ?= python3
VENV := .venv
# pyenv's python3.12 answers only if it is told which version to use.
PLUGINS_PYTHON ?= PYENV_VERSION=3.12 python3.12
# The hardware plugins and frameworks are large and pin their own versions, so they live apart.
DEV := $(VENV)/bin
ALL := .venv-integrations/bin
NEXT := .venv-next/bin
PLUGINS := .venv-plugins/bin
MQSS := .venv-mqss/bin
export MPLBACKEND := agg

.PHONY: demo test test-device test-integrations test-plugins test-wheel test-next test-notebooks notebooks lint docs picture bench ablation fit bench-recordings bench-composing bench-hardware clean

demo: $(VENV)/demo
	$(DEV)/python demos/demo.py

test: $(VENV)/dev
	$(DEV)/pytest -q -n logical --dist worksteal

# PennyLane's own suite, where JAX and Torch are installed so that their tests run too.
test-device: .venv-integrations/ready
	$(ALL)/pytest -q -p no:cacheprovider --no-success-flaky-report \
		.venv-integrations/lib/python*/site-packages/pennylane/devices/tests \
		--device qara.qubit --shots None --skip-ops

test-integrations: .venv-integrations/ready
	$(ALL)/pytest -q -n logical --dist worksteal tests/integrations

# Ten more plugins, outside CI. One of them needs Python 3.12, which PLUGINS_PYTHON names.
test-plugins: .venv-plugins/ready .venv-mqss/ready
	$(PLUGINS)/pytest -q tests/plugins/test_plugins.py -k "not mqss"
	$(MQSS)/pytest -q tests/plugins/test_plugins.py -k mqss

test-wheel: $(VENV)/dev
	bash tests/installed_wheel.sh $(DEV)/python

# The newest PennyLane, pre-releases included, past this package's pin. It is no part of CI.
# Lightning's pre-releases thread every gate, which stalls small circuits on a busy machine.
test-next: .venv-next/ready
	$(NEXT)/python -m pip install -q --upgrade --pre --no-warn-conflicts pennylane pennylane-lightning
	$(NEXT)/python -m pip list | grep -i '^pennylane'
	OMP_NUM_THREADS=1 $(NEXT)/pytest -q --ignore=tests/cli

test-notebooks: .venv-integrations/ready
	$(ALL)/python demos/run_notebooks.py

# Runs the notebooks and saves their outputs.
notebooks: .venv-integrations/ready
	$(ALL)/python demos/run_notebooks.py --save

lint: $(VENV)/dev
	$(DEV)/ruff check .
	$(DEV)/ruff format --check .
	$(DEV)/mypy

docs: $(VENV)/dev
	$(DEV)/sphinx-build -q -E -W --keep-going docs build/docs

picture: $(VENV)/dev
	$(DEV)/python docs/draw_picture.py

bench: $(VENV)/dev
	$(DEV)/python -m tests.benchmarks.quality
	$(DEV)/python -m tests.benchmarks.live --folder "$(FOLDER)"
	$(DEV)/python -m tests.benchmarks.command
	$(DEV)/python -m tests.benchmarks.stalls
	$(DEV)/python -m tests.benchmarks.speed

# docs/fitting.md says what the folder holds.
bench-recordings: $(VENV)/dev
	$(DEV)/python -m tests.benchmarks.recordings "$(FOLDER)"

ablation: $(VENV)/dev
	$(DEV)/python -m tests.benchmarks.ablation --folder "$(FOLDER)"

fit: $(VENV)/dev
	$(DEV)/python -m tests.benchmarks.fit line --folder "$(FOLDER)"
	$(DEV)/python -m tests.benchmarks.fit plane --folder "$(FOLDER)"

bench-composing: .venv-integrations/ready
	$(ALL)/python -m tests.benchmarks.composing

bench-hardware: .venv-integrations/ready
	$(ALL)/python -m tests.benchmarks.hardware

clean:
	rm -rf .venv .venv-* build dist

$(DEV)/python $(ALL)/python $(NEXT)/python:
	$(PYTHON) -m venv $(dir $(@D))

$(PLUGINS)/python $(MQSS)/python:
	$(PLUGINS_PYTHON) -m venv $(dir $(@D))

# Qrack's two packages have the same files, and the one that needs no OpenCL must come last.
.venv-plugins/ready: pyproject.toml tests/plugins/requirements.txt | $(PLUGINS)/python
	$(PLUGINS)/python -m pip install -q -e . pytest hypothesis -r tests/plugins/requirements.txt
	$(PLUGINS)/python -m pip install -q --force-reinstall --no-deps pyqrack-cpu
	touch $@

.venv-mqss/ready: pyproject.toml tests/plugins/requirements-mqss.txt | $(MQSS)/python
	$(MQSS)/python -m pip install -q -e . pytest hypothesis -r tests/plugins/requirements-mqss.txt
	touch $@

$(VENV)/demo: pyproject.toml | $(DEV)/python
	$(DEV)/python -m pip install -q -e ".[plot]"
	touch $@

$(VENV)/dev: pyproject.toml | $(DEV)/python
	$(DEV)/python -m pip install -q -e ".[dev]"
	touch $@

.venv-integrations/ready: pyproject.toml | $(ALL)/python
	$(ALL)/python -m pip install -q torch==2.13.0 -e ".[integrations]"
	touch $@

.venv-next/ready: pyproject.toml | $(NEXT)/python
	$(NEXT)/python -m pip install -q -e ".[test]"
	touch $@
