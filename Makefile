PYTHON ?= python3
VENV ?= .venv
BROWSER = chromium
BIN = $(VENV)/bin
PYTEST = $(BIN)/pytest --numprocesses 2 --dist worksteal
# The tests that try the kernels hardest run with bounds checking on. The pinned results run both
# ways, to show that the checks change no figure.
WITH_BOUNDS = tests/kernels tests/portfolio/resolving/test_statuses.py tests/reporting/report \
    tests/reporting/movement tests/reporting/explain
BOTH_WAYS = tests/reference/test_release.py tests/reference/test_wide_book.py

.PHONY: demo test coverage lint bench picture clean

demo: $(VENV)/.all
	$(BIN)/seriatim value sample_portfolios/mixed.parquet --table tmpi_2023 --interest 5.75% --out run --overwrite

test: $(VENV)/.test $(VENV)/rt64
	$(BIN)/seriatim compile
	$(PYTEST) $(addprefix --ignore=,$(WITH_BOUNDS))
	NUMBA_BOUNDSCHECK=1 $(BIN)/seriatim compile
	NUMBA_BOUNDSCHECK=1 $(PYTEST) $(WITH_BOUNDS) $(BOTH_WAYS)
	PYTHONPATH=$(abspath $(VENV)/rt64) POLARS_FORCE_PKG=64 $(PYTEST) tests/best_estimate

# The kernels' own coverage, with them run as plain Python. That is slow, so it leaves out the tests
# of large books and of compiling, and gives each property test few cases.
coverage: $(VENV)/.test
	NUMBA_DISABLE_JIT=1 SERIATIM_EXAMPLES=4 $(BIN)/pytest --numprocesses 2 \
	    --cov seriatim.kernels --cov seriatim.methods --cov-report term-missing:skip-covered \
	    -m "not large" -k "not compiling" tests/kernels tests/end_to_end/test_conventions.py

lint: $(VENV)/.lint $(VENV)/.all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

bench: $(VENV)/.bench
	$(BIN)/pytest benchmarks --quiet --benchmark-quiet $(BENCH_FLAGS)

# Redraws the README's picture of the report. It needs Chromium, or set BROWSER to Chrome.
picture: $(VENV)/.all
	for year in 2025 2026; do \
	    $(BIN)/seriatim value sample_portfolios/us-$$year.csv --config sample_portfolios/us-$$year.toml \
	        --paths none --out build/picture/$$year --overwrite || exit; \
	done
	$(BIN)/seriatim report build/picture/2026 --previous build/picture/2025 --out build/picture/report \
	    --company "Example Mutual Life" --currency USD
	$(BROWSER) --headless --no-sandbox --hide-scrollbars --window-size=1100,1130 \
	    --screenshot=docs/report.png build/picture/report/report.html

clean:
	rm -rf $(VENV) .mypy_cache .pytest_cache .ruff_cache .hypothesis .benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One stamp file for each extra that has been installed.
$(VENV)/.all $(VENV)/.test $(VENV)/.lint $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

# Polars' larger build, kept apart so that the other tests use the usual one.
$(VENV)/rt64: $(VENV)/.test
	rm -rf $@
	$(BIN)/python -m pip install --quiet --no-deps --target $@ \
	    polars-runtime-64==$$($(BIN)/python -c "import polars; print(polars.__version__)")
