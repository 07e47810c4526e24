#!/usr/bin/env bash
# Installs indexlab outside the checkout. From a built wheel it runs the demo, and from a git URL a first backtest.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset INDEXLAB_HOME MLFLOW_TRACKING_URI

# Most of the dependencies' modules are never imported. Python compiles the others as they are needed, and keeps them.
unset PYTHONDONTWRITEBYTECODE
install() {
    env/bin/pip install --quiet --no-compile -c "$root/constraints.txt" "$1"
}

"$root/.venv/bin/python" -m build --wheel --outdir dist "$root" >/dev/null
"$root/.venv/bin/python" -m venv env

install dist/*.whl
SECONDS=0
env/bin/indexlab --home demo demo >leaderboard.txt
grep -q tracker leaderboard.txt
echo "The demo ran in $SECONDS s, installed from the wheel"
env/bin/indexlab --home demo status >/dev/null
env/bin/indexlab --home demo report tracker min_te >/dev/null
env/bin/pip uninstall --quiet --yes indexlab

# These steps read each kind of file that is not Python: the vocabulary, the migrations, a preset and the templates.
install "git+file://$root"
env/bin/indexlab demo --files vendor >/dev/null
env/bin/indexlab import prices vendor/prices.csv >/dev/null
env/bin/indexlab import benchmark vendor/index.csv --index large >/dev/null
echo '{preset: tracker, index: large, start: 2024-06-28}' >spec.yaml
env/bin/indexlab models add spec.yaml >/dev/null
env/bin/indexlab run >job.txt
grep -q succeeded job.txt
env/bin/indexlab report >/dev/null
grep -q tracker report.html
echo "A backtest ran, installed from the git URL"
