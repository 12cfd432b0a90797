#!/usr/bin/env bash
# Builds the release archive and the wheel into dist/, both with the profile `dist` or $PROFILE.
# It needs maturin (`pip install maturin`).
set -euo pipefail
cd "$(dirname "$0")/.."

mkdir -p dist
profile=${PROFILE:-dist}
maturin build --profile "$profile" --out dist
built=${CARGO_TARGET_DIR:-target}/$profile/pipe

name=thermopipe-$("$built" --version | cut -d' ' -f2)-$(rustc --print host-tuple)
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
mkdir -p "$stage/$name/completions"
cp "$built" README.md CONTRIBUTING.md LICENSE "$stage/$name"
git ls-files docs examples pipelines deploy | xargs cp --parents --target-directory "$stage/$name"
for shell in bash zsh fish; do
    "$built" completions "$shell" >"$stage/$name/completions/pipe.$shell"
done
tar --create --gzip --file "dist/$name.tar.gz" --directory "$stage" "$name"
ls -l dist
