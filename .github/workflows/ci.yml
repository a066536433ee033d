name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    # .ci/run installs Debian's packages, and Python 3.11 is this release's own.
    container: debian:12
    timeout-minutes: 60
    steps:
      - run: apt-get update -q && apt-get install -q -y bzip2 ca-certificates git python3-venv
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with:
          micromamba-binary-path: /usr/local/bin/micromamba
          init-shell: none
      - run: .ci/run

  windows:
    runs-on: ubuntu-latest
    container: debian:12
    timeout-minutes: 30
    steps:
      - run: >-
          apt-get update -q && apt-get install -q -y --no-install-recommends
          bzip2 ca-certificates git make python3-venv wine wine64 gcc-mingw-w64-x86-64-win32
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with:
          micromamba-binary-path: /usr/local/bin/micromamba
          init-shell: none
      - run: make windows
