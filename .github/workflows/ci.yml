name: CI
on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 3 * * 1"
permissions:
  contents: read
jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 20, cache: npm }
      - uses: actions/setup-java@v4
        with: { distribution: temurin, java-version: 17 }
      - uses: actions/setup-python@v5
        with: { python-version: "3.11" }
      - run: .ci/run
        env:
          # The statements are not in the repository, so their tests are the one loud skip here.
          HINDCAST_WITHOUT_STATEMENTS: "1"
          HINDCAST_LONG: ${{ github.event_name == 'schedule' && '1' || '' }}
