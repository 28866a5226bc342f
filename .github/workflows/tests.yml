name: Tests

on:
  push:
  pull_request:

permissions:
  contents: read

jobs:
  all:
    name: Tests, lint and the site
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # for the check against the last release
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: .ci/run

  core:
    name: Core tests on ${{ matrix.os }}
    runs-on: ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04-arm, macos-15, windows-2025]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: pip install . pytest pytest-xdist hypothesis mpmath
      - run: pytest -n auto --core
      - run: python benchmarks/wheel.py
