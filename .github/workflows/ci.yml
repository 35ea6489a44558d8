name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          # The tools and some examples need a newer Go than the library's go.mod names.
          go-version: stable
          cache-dependency-path: "**/go.sum"
      - run: .ci/run
