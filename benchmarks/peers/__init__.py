"""Other packages, each run as a script in an environment of its own, with JSON in and out."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

_HOME = Path(os.environ.get("BAYES_AGRI_PEERS", ".peers")).absolute()
_PACKAGES = {
    "statsforecast": ["statsforecast"],
    "chronos": ["chronos-forecasting"],
    "statsmodels": ["statsmodels"],
    "pymc_extras": ["pymc-extras", "nutpie", "jax"],
    "pybuc": ["pybuc"],
    "dynamax": ["dynamax", "numpyro"],
}


def python_of(peer: str) -> Path:
    """Installs the peer the first time."""
    home = _HOME / peer
    python = home / "bin" / "python"
    if not (home / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *_PACKAGES[peer]], check=True)
        (home / "installed").touch()
    return python


def ask(peer: str, question: Any) -> Any:
    """What the peer's script prints last. It starts with empty compile caches."""
    with tempfile.TemporaryDirectory() as cache:
        caches = {"NUMBA_CACHE_DIR": cache, "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
        done = subprocess.run(
            [python_of(peer), Path(__file__).with_name(f"run_{peer}.py")],
            input=json.dumps(question, default=lambda array: array.tolist()),
            stdout=subprocess.PIPE,
            env=os.environ | caches | {"XLA_FLAGS": ""},  # importing our package sets a flag there
            text=True,
            check=True,
        )
    return json.loads(done.stdout.splitlines()[-1])
