# For .github/workflows/ of a repository that holds catalog.yaml, and a requirements.txt that names popstore's git URL.
# The store is kept between runs as an asset of the GitHub release "store". Assets may be up to 2 GB.
name: Update denominators
on:
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:
concurrency: popstore
permissions:
  contents: write
jobs:
  update:
    runs-on: ubuntu-latest
    env:
      GH_TOKEN: ${{ github.token }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: pip install -r requirements.txt
      - name: Fetch the store
        run: |
          gh release list --limit 1000 --json tagName --jq '.[].tagName' > tags.txt
          if grep -qx store tags.txt; then
            gh release download store --pattern popstore.duckdb
          fi
      - name: Update
        id: update
        run: |
          code=0
          popstore update > update.json || code=$?
          echo "code=$code" >> "$GITHUB_OUTPUT"
          cat update.json
      # A failed or held run is recorded in the store too, and leaves the current estimates in place.
      - name: Publish the store
        if: steps.update.outputs.code != '0' && hashFiles('popstore.duckdb') != ''
        run: |
          if grep -qx store tags.txt; then
            gh release upload store popstore.duckdb update.json --clobber
          else
            gh release create store popstore.duckdb update.json --notes "The current popstore store."
          fi
      - name: Ask for a person
        if: steps.update.outputs.code != '0' && steps.update.outputs.code != '10'
        run: exit 1
