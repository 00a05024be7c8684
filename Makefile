PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
STUBS := build/stubs
SET_UP := $(VENV)/set-up
RP2350JS := build/node/node_modules/rp2350js

.PHONY: bench demo test test-quick test-chip soak mutants lint lock pio

demo: $(SET_UP)
	@$(BIN)/gatebench demo -o build/demo

test: $(SET_UP)
	$(BIN)/pytest -n auto --dist worksteal -q -ra

test-quick: $(SET_UP)
	$(BIN)/pytest -n auto --dist worksteal -q -ra -m 'not slow and not browser'

# PICO_UF2, PICO_W_UF2, PICO2_UF2, G474_HEX and F446_HEX name stock MicroPython images. Any may be left out.
# PICO_SDK names a copy of the Pico SDK, whose headers the firmware's constants are then compared with.
test-chip: $(SET_UP) $(if $(PICO2_UF2),$(RP2350JS))
	$(BIN)/pytest -v -s -rs -o addopts= tests/chip

# SOAK may hold --steps, --seed and --board.
soak: $(SET_UP)
	PYTHONPATH=tests:tests/support $(BIN)/python -m soak $(SOAK)

mutants: $(SET_UP)
	$(BIN)/python tests/mutants.py $(MUTANTS)

# It takes the same images as test-chip.
bench: $(SET_UP)
	PYTHONPATH=tests/chip:tests/support:tests $(BIN)/python benchmarks/run.py

# Run this after editing a .pio file.
pio: $(SET_UP)
	$(BIN)/python tools/assemble_pio.py

lint: $(SET_UP) $(STUBS)/rp2 $(STUBS)/stm32
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	MYPYPATH=$(STUBS)/rp2 $(BIN)/mypy --config-file firmware/mypy.ini --custom-typeshed-dir $(STUBS)/rp2 \
		--exclude ports/stm32
	MYPYPATH=$(STUBS)/stm32 $(BIN)/mypy --config-file firmware/mypy.ini --custom-typeshed-dir $(STUBS)/stm32 \
		--exclude ports/rp2 --cache-dir build/mypy-stm32
	for file in $$(find firmware -name '*.py'); do $(BIN)/mpy-cross -o build/lint.mpy $$file || exit 1; done

# Pins the newest versions that pyproject.toml allows. Run the tests before you commit the result.
lock:
	$(PYTHON) -m venv --clear build/lock
	build/lock/bin/pip install --quiet --editable '.[dev]'
	{ head -1 requirements.lock; build/lock/bin/pip freeze --exclude-editable; } > build/lock/pins
	mv build/lock/pins requirements.lock

$(SET_UP): pyproject.toml requirements.lock
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint requirements.lock --editable '.[dev]'
	touch $@

# It emulates the RP2350. The corrections in tests/chip/rp2350js suit this version only.
$(RP2350JS):
	npm install --silent --ignore-scripts --no-package-lock --prefix build/node rp2350js@2.0.1

# Apart from the environment, where they would shadow CPython's own modules.
$(STUBS)/rp2: | $(SET_UP)
	$(BIN)/pip install --quiet --target $@ micropython-rp2-rpi_pico-stubs==1.28.0.post4

$(STUBS)/stm32: | $(SET_UP)
	$(BIN)/pip install --quiet --target $@ micropython-stm32-stubs==1.28.0.post4
