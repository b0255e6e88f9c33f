# The quick tests on Linux, macOS and Windows. `.ci/run` is the full check, on Linux.
name: tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    name: Python ${{ matrix.python }} on ${{ matrix.system }}
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.14"]
        include:
          - { system: ubuntu-latest, python: "3.12" }
          # The last Numba for Intel Macs needs Python 3.13 or earlier.
          - { system: macos-15-intel, python: "3.13" }
    env:
      OPENBLAS_NUM_THREADS: "1"
    steps:
      - name: Keep the line endings of the sample files
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - name: Install
        run: python -m pip install --editable ".[test]"
      - name: Run the command
        run: mesa-swap run mixing --replicates 4 --workers 2
      - name: Test
        if: runner.os != 'Windows'
        run: python -m pytest -n 2 -m "not (slow and once) and not exhaustive"
      # The tests of Ctrl-C send a POSIX signal, which Windows cannot deliver.
      - name: Test, without Ctrl-C
        if: runner.os == 'Windows'
        run: python -m pytest -n 2 -m "not (slow and once) and not exhaustive" -k "not ctrl_c and not interrupt"
