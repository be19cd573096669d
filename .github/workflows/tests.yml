# This has not been run yet. It is the first trial of macOS, of real Windows, and of the reference data's addresses.
name: tests
on: [push, pull_request, workflow_dispatch]
permissions:
  contents: read
jobs:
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
      - id: cache
        uses: actions/cache/restore@v6
        with:
          path: reference-data
          key: reference-data-${{ runner.os }}-${{ hashFiles('scripts/reference_data/registry.toml') }}
      - id: fetch
        run: python scripts/fetch-data
        continue-on-error: true # a file that cannot be fetched costs only its own tests
      # A cache is never updated, so only a whole set is saved. That comes before the tests, which may fail.
      - if: steps.fetch.outcome == 'success' && steps.cache.outputs.cache-hit != 'true'
        uses: actions/cache/save@v6
        with:
          path: reference-data
          key: ${{ steps.cache.outputs.cache-primary-key }}
      # A product's name has 99 characters, and on Windows netCDF-C takes no path over 260.
      - run: python scripts/test --basetemp "${{ runner.temp }}/t"
