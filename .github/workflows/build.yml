name: build

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    container: debian:12
    steps:
      - run: apt-get update && apt-get install -y --no-install-recommends ca-certificates git make python3
      - uses: actions/checkout@v4
      - run: bash .ci/run
      - uses: actions/upload-artifact@v4
        with:
          name: linux
          path: dist/mcptt-console?*.*

  package:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: windows-latest, python: .venv/Scripts/python }
          - { os: macos-latest, python: .venv/bin/python }
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"  # the last with a pjsua2 wheel
      - run: python scripts/provision.py package
      - run: ${{ matrix.python }} packaging/build.py
      - run: python scripts/provision.py test
      - run: ${{ matrix.python }} -m pytest tests/ui/cli/test_product.py
        env:
          MCPTT_CONSOLE_PROGRAM: ${{ github.workspace }}/dist/mcptt-console/mcptt-console
      - if: runner.os == 'Windows'
        shell: pwsh
        run: |
          choco install innosetup --no-progress
          $version = (dist/mcptt-console/mcptt-console.exe --version).Split()[-1]
          iscc /DVersion=$version packaging/mcptt-console.iss
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ runner.os }}
          path: dist/mcptt-console?*.*
