# For .github/workflows/ of a repository that holds catalog.yaml, release_store.py, and a requirements.txt that names
# popstore's git URL. The store is kept between runs as an asset of the GitHub release "store".
# With an IPUMS source the repository must be private: the cache holds its records, which may not be shared.
name: Update denominators
on:
  schedule:
    - cron: "17 3 * * 1,4" # Twice a week, since GitHub drops a cache that is unused for seven days.
  workflow_dispatch:
concurrency: popstore
permissions:
  contents: write
jobs:
  update:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: pip install -r requirements.txt
      - name: Restore the downloads
        id: downloads
        uses: actions/cache/restore@v5
        with:
          path: ~/.cache/popstore
          key: popstore-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: popstore-
      # If a step fails, those after it do not run. So a store that could not be fetched is never replaced.
      - name: Fetch the store
        run: python release_store.py fetch
        env:
          GH_TOKEN: ${{ github.token }}
      - name: Update
        id: update
        run: |
          code=0
          popstore update > update.json || code=$?
          echo "code=$code" >> "$GITHUB_OUTPUT"
          cat update.json
        env:
          IPUMS_API_KEY: ${{ secrets.IPUMS_API_KEY }}
          POPSTORE_WPP_TOKEN: ${{ secrets.POPSTORE_WPP_TOKEN }}
      # A failed or held run is recorded in the store too, and leaves the current estimates in place.
      - name: Prune and publish the store
        id: publish
        if: steps.update.outputs.code != '0' && hashFiles('popstore.duckdb') != ''
        run: |
          popstore prune --keep 1
          python release_store.py publish
        env:
          GH_TOKEN: ${{ github.token }}
      # After a failure too, or a run that is held would order its IPUMS extract again each time.
      - name: Keep the downloads
        if: always() && steps.downloads.outcome == 'success'
        uses: actions/cache/save@v5
        with:
          path: ~/.cache/popstore
          key: ${{ steps.downloads.outputs.cache-primary-key }}
      - name: Ask for a person
        if: steps.update.outputs.code != '0' && steps.update.outputs.code != '10'
        run: exit 1
