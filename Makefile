PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALLED = $(VENV)/.installed
DEPENDENCIES = setup.cfg constraints.txt solarjax/service/requirements.txt
FOR_DEMO = $(VENV)/.installed-demo
ESPHOME_VENV ?= $(CURDIR)/.venv-esphome
# ESPHome needs Python 3.12 or later, and pins libraries of its own. On such a one, pip also takes newer libraries for us.
NEWER_PYTHONS = $(PYTHON) python3.14 python3.13 python3.12 $(wildcard $(HOME)/.pyenv/versions/3.1[2-9]*/bin/python3)
ESPHOME_PYTHON ?= $(firstword $(foreach python,$(NEWER_PYTHONS),\
    $(shell $(python) -c 'import sys; print(sys.executable * (sys.version_info >= (3, 12)))' 2>/dev/null)))
EMHASS_VENV ?= $(CURDIR)/.venv-emhass
HOME_ASSISTANT_VENV ?= $(CURDIR)/.venv-home-assistant
HOME_ASSISTANT_PYTHON ?= python3.14
XTENSA ?= $(CURDIR)/.xtensa
export ESPHOME_VENV EMHASS_VENV HOME_ASSISTANT_VENV XTENSA
# $(call install_with,PYTHON,FOLDER) PACKAGES. UV may name a uv, which is several times faster than pip.
install_with = $(1) -m venv $(2) && $(if $(UV),$(UV) pip install --python $(2),$(2)/bin/pip install) --quiet
INSTALL = $(call install_with,$(PYTHON),$(VENV)) --compile -c constraints.txt -e
BENCHMARKS = $(addprefix bench-,accuracy cells data day_ahead device_days edge fleet gpu neighbours service spikes train troubles untrained weather_models)

.PHONY: install install-esphome install-emhass install-home-assistant install-xtensa demo test test-quick lint check-install $(BENCHMARKS) study pretrain

install: $(INSTALLED)

$(INSTALLED): $(DEPENDENCIES)
	$(INSTALL) '.[edge,ray,service,dev]'
	touch $@ $(FOR_DEMO)

$(FOR_DEMO): $(DEPENDENCIES)
	$(INSTALL) '.[micro]'
	touch $@

install-esphome: $(ESPHOME_VENV)/bin/esphome

$(ESPHOME_VENV)/bin/esphome:
	$(if $(ESPHOME_PYTHON),,$(error ESPHome needs Python 3.12 or later; name one with ESPHOME_PYTHON))
	$(call install_with,$(ESPHOME_PYTHON),$(ESPHOME_VENV)) --no-compile esphome==2026.10.0 ninja

install-emhass: $(EMHASS_VENV)/.installed

$(EMHASS_VENV)/.installed:
	$(call install_with,$(PYTHON),$(EMHASS_VENV)) --no-compile emhass==0.18.7
	touch $@

install-home-assistant: $(HOME_ASSISTANT_VENV)/.installed

$(HOME_ASSISTANT_VENV)/.installed: Makefile
	$(call install_with,$(HOME_ASSISTANT_PYTHON),$(HOME_ASSISTANT_VENV)) --no-compile homeassistant==2026.12.2 aiohasupervisor==0.11.0
	touch $@

install-xtensa: $(XTENSA)/core.so

$(XTENSA)/core.so:
	bash .ci/install-xtensa $(XTENSA)

demo: $(FOR_DEMO)
	$(BIN)/solarjax train --out runs/demo --overwrite
	$(BIN)/solarjax export runs/demo
	$(BIN)/solarjax verify runs/demo

test: $(INSTALLED)
	$(MAKE) -s -j2 -C kernels_c test
	$(BIN)/python -m compileall -q solarjax experiments  # or, with PYTHONDONTWRITEBYTECODE, every subprocess does
	$(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder  # in the order of tests/conftest.py

test-quick: $(INSTALLED)
	$(BIN)/pytest -q -n 2 --dist loadfile -m 'not slow'

lint: $(INSTALLED)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

check-install:
	PYTHON=$(PYTHON) NEWER_PYTHON=$(ESPHOME_PYTHON) bash .ci/check-install

$(BENCHMARKS): bench-%: $(INSTALLED)
	$(BIN)/python -m experiments.benchmarks.$*

# PJRT_NPROC=1 keeps XLA's threads out of the way of the kernels', as the command line does.
# make study NAME=hayajneh ARGS="train.epochs=254"
study: $(INSTALLED)
	PJRT_NPROC=1 $(BIN)/python -m experiments.$(NAME).run $(ARGS)

pretrain: $(INSTALLED)
	PJRT_NPROC=1 $(BIN)/python -m experiments.pretrained.train
	PJRT_NPROC=1 $(BIN)/python -m experiments.day_ahead.train
