#!/usr/bin/env bash
# Installs thermopipe in each way that the manual offers. Each install must then run every shipped
# pipeline from an empty folder, and pass the tests that those carry.
#
#     scripts/try-installs.sh [archive] [wheel] [git]
#
# `archive` and `wheel` try what scripts/release.sh left in dist/. `git` builds the last commit.
set -euo pipefail
project=$(realpath "$(dirname "$0")/..")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
[ $# -gt 0 ] || set -- archive wheel git

for way in "$@"; do
    mkdir -p "$scratch/$way/empty"
    cd "$scratch/$way"
    case $way in
    archive)
        mkdir bin
        tar --extract --file "$project"/dist/*.tar.gz --strip-components 1 --directory bin
        ;;
    wheel)
        python3 -m venv .
        bin/pip install --quiet "$project"/dist/*.whl
        bin/python -c 'import thermopipe; print(thermopipe.run("lab_cvfs"))'
        ;;
    git) cargo install --locked --git "file://$project" --root . thermopipe ;;
    *) echo "unknown way: $way" >&2 && exit 2 ;;
    esac
    cd empty
    for pipeline in "$project"/pipelines/*.yaml; do
        ../bin/pipe run --quiet "$(basename "$pipeline")" >/dev/null
    done
    ../bin/pipe test
    echo "$way: $(find runs -name report.html | wc -l) pipelines ran"
done
