#!/usr/bin/env bash
# Builds pipe.exe into dist/, and tries it under Wine: `pipe test`, a line that is killed and
# resumed, and `pipe view`.
#
#     [PROFILE=dev] scripts/windows.sh
#
# It needs Debian's gcc-mingw-w64-x86-64-win32, wine, wine64 and curl, and Rust's `rust-src`, from
# which the standard library is built.
set -euo pipefail
cd "$(dirname "$0")/.."
profile=${PROFILE:-release}
target=x86_64-pc-windows-gnu
built=$(realpath -m "${CARGO_TARGET_DIR:-target}")
export RUSTC_BOOTSTRAP=1
export WINEPREFIX=$built/wine WINEDEBUG=-all WINEDLLOVERRIDES='mscoree,mshtml='

cargo build --locked -Zbuild-std --target "$target" --profile "$profile" --bin pipe
mkdir -p dist
cp "$built/$target/${profile/#dev/debug}/pipe.exe" dist/
exe=$PWD/dist/pipe.exe

scratch=$(mktemp -d)
trap 'wineserver --kill || true; rm -rf "$scratch"' EXIT
wine wineboot --init 2>/dev/null
# Wine 8 lacks the library from which Rust takes its random numbers.
x86_64-w64-mingw32-gcc -shared -o "$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll" \
    -x c - -ladvapi32 <<'END'
unsigned char SystemFunction036(void *, unsigned long);
int ProcessPrng(void *bytes, unsigned long long count) { return SystemFunction036(bytes, count); }
END

pipe() { wine "$exe" "$@"; }
number() { pipe sql "$1" "$2" --format csv | tail -1 | tr -d '\r'; }
check() { if "${@:2}"; then echo "ok: $1"; else echo "FAILED: $1" >&2 && exit 1; fi; }
within() { # so many seconds, a command succeeds
    local end=$((SECONDS + $1))
    until "${@:2}" >/dev/null 2>&1; do [ $SECONDS -lt $end ] && sleep 0.5 || return 1; done
}
mkdir "$scratch/prüf stand"
cd "$scratch/prüf stand"

check "every shipped pipeline passes its tests" pipe test

cat >belt.scene.yaml <<'END'
version: 1
kind: belt
camera: {shape: [48, 96], pixel: 100um, frame_rate: 100Hz, noise: 20mK}
duration: 600s
speeds: [[0s, 10mm/s]]
product: {diffusivity: 0.5mm2/s, heat_capacity: 2MJ/m3/K}
laser: {power: 30mW, radius: 150um, spot: [12.3, 23.8], lit: [[1s, 1h]]}
END
line=(run line --out 'runs\line' --resume --quiet --print none --set input=belt.scene.yaml
    --set pace=1 --set speed=10mm/s --set nominal=0.5mm2/s --set tolerance=2%)
passes() { number runs/line "SELECT count(*) FROM verdicts WHERE verdict = 'pass'"; }
has_more_passes() { [ "$(passes)" -gt "$1" ]; }
is_refused() { pipe "${line[@]}" 2>&1 | grep 'still writing'; }

wine "$exe" "${line[@]}" &
check "a live run merges its parts" within 120 compgen -G 'runs/line/verdicts/part-*-*.parquet'
check "a second run on its folder is refused" test -n "$(is_refused)"
kill -KILL $!
wait || true
before=$(passes)
check "the killed run holds its $before passes" test "$before" -gt 100
wine "$exe" "${line[@]}" &
check "the resumed run goes on" within 60 has_more_passes $((before + 20))
kill -INT $!
check "Ctrl-C ends it in order" wait $!
check "its record says so" grep -q '"status": "stopped"' runs/line/run.json
twice="SELECT count(*) - count(DISTINCT position) FROM verdicts WHERE verdict = 'pass'"
check "no window is stored twice" test "$(number runs/line "$twice")" = 0

pipe new pulsed_ndt
pipe convert 'scenes\holes.scene.yaml' plate.npy
wine "$exe" view . --no-browser >address &
check "the workbench starts" within 60 test -s address
ask() { curl --silent --json "$1" "$(tr -d '\r' <address)ask" | grep -F "$2"; }
file() { echo "{\"ask\": \"open\", \"origin\": {\"kind\": \"recording\", \"path\": \"$1\", \"settings\": []}}"; }
check "it opens a recording" within 10 ask "$(file plate.npy)" '"width":96'
check "it reads nothing outside its folder" within 10 ask "$(file '..\\other.npy')" 'outside the folder'
check "it begins a run" within 10 ask '{"ask": "run", "pipeline": "pulsed_ndt.yaml", "settings": []}' '"command"'
check "that ends with a report" within 120 compgen -G 'runs/pulsed_ndt/*/report.html'
check "that finds the three holes" test "$(number runs/pulsed_ndt 'SELECT count(*) FROM defects')" = 3
kill -INT $!
check "Ctrl-C ends it" wait $!
