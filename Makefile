# Each target does whatever set-up is still missing. Pass arguments on with ARGS, as in `make demo ARGS=--headless`,
# and choose the interpreter of a new .venv with PYTHON.

BIN := .venv/bin
# Many tests start several processes of their own, so more workers would only crowd them.
PYTEST := $(BIN)/pytest --numprocesses 2 --dist worksteal

.PHONY: install demo test quick thorough bench system-libraries

install: system-libraries .venv/.installed
	@sh .ci/choose-opencv $(BIN)/python
	@# pip compiles a package as it installs it, but not an editable one.
	@$(BIN)/python -m compileall -q stream nodes

demo: install
	$(BIN)/lissom demo $(ARGS)

test: install
	@sh .ci/system-packages test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(PYTEST) $(ARGS)

quick: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(PYTEST) -m 'not slow' $(ARGS)

thorough: install
	@sh .ci/system-packages test
	$(PYTEST) -m thorough $(ARGS)

bench: install
	@sh .ci/system-packages test
	$(BIN)/python tests/bench/speed.py $(ARGS)

system-libraries:
	@sh .ci/system-packages run

# pip is the last thing that venv writes, so a creation that broke off is done again.
$(BIN)/pip: | system-libraries
	@PYTHON='$(PYTHON)' sh .ci/make-venv .venv

.venv/.installed: pyproject.toml $(BIN)/pip
	$(BIN)/python -m pip install --editable '.[dev]'
	@touch $@
