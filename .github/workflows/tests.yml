name: tests
on: [push, pull_request, workflow_dispatch]
permissions:
  contents: read
jobs:
  lint:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11" # the oldest, whose syntax mypy then checks
      # mypy needs the extras, since it reads their types.
      - run: python scripts/environment.py lint,plot,s3,zarr
      - run: .venv/bin/ruff check .
      - run: .venv/bin/ruff format --check .
      - run: .venv/bin/mypy
      - run: .venv/bin/lint-imports
  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.13"]
        include:
          - os: ubuntu-latest
            python: "3.x" # the newest
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          check-latest: true
      # GitHub limits anonymous downloads, so each run goes on from the newest set that an earlier one has saved.
      - id: cache
        uses: actions/cache/restore@v6
        with:
          path: reference-data
          key: reference-data-${{ runner.os }}-
          restore-keys: reference-data-${{ runner.os }}-
      - run: python scripts/fetch-data
        continue-on-error: true # --needs-data says below whether enough has arrived
      # A cache is never updated, so each set is saved under its own checksum. The tests may fail, so they come later.
      # An empty set has no checksum. It would be saved under the very key that every later run asks for first.
      - if: >-
          hashFiles('reference-data/**') != '' &&
          steps.cache.outputs.cache-matched-key != format('reference-data-{0}-{1}', runner.os, hashFiles('reference-data/**'))
        uses: actions/cache/save@v6
        with:
          path: reference-data
          key: reference-data-${{ runner.os }}-${{ hashFiles('reference-data/**') }}
      # A product's name has 99 characters, and on Windows netCDF-C takes no path over 260.
      - run: python scripts/test --slow --needs-data --basetemp "${{ runner.temp }}/t"
