#!/usr/bin/env bash
# Installs indexlab outside the checkout, from a built wheel and then from a git URL, and runs the demo with each.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"$root/.venv/bin/python" -m build --wheel --outdir dist "$root" >/dev/null
"$root/.venv/bin/python" -m venv env
for source in dist/*.whl "git+file://$root"; do
    env/bin/pip install --quiet -c "$root/constraints.txt" "$source"
    SECONDS=0
    env/bin/indexlab --home demo demo >leaderboard.txt
    grep -q tracker leaderboard.txt
    echo "The demo ran in $SECONDS s, installed from $source"
    env/bin/indexlab --home demo status >/dev/null
    env/bin/indexlab --home demo report tracker min_te >/dev/null
    env/bin/pip uninstall --quiet --yes indexlab
    rm -r demo
done
