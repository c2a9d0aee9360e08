import re

import jax
import pytest

from tests.processes import python

OURS = "xla_cpu_small_while_loop_byte_threshold"
USUAL = {OURS: "100000000"}
needs_flag = pytest.mark.skipif(jax.__version_info__ >= (0, 12), reason="newer JAX needs no flag")


def extra_options(scales, dump):
    """Those that XLA really compiled with, as it writes them to the folder `dump`."""
    python("import bayes_agri, jax; jax.jit(lambda x: x + 1)(1.0)", XLA_FLAGS=scales)
    text = next(dump.glob("*.debug_options")).read_text()
    return dict(re.findall(r'key: "(\w+)"\s+value: "(\w*)"', text))


@needs_flag
@pytest.mark.parametrize(
    ("flags", "is_in_file", "expected"),
    [
        (
            '--xla_backend_extra_options="xla_cpu_a=1,xla_cpu_b=2"',
            False,
            USUAL | {"xla_cpu_a": "1", "xla_cpu_b": "2"},
        ),
        ("--xla_backend_extra_options=xla_cpu_a=1\n# a remark\n", True, USUAL | {"xla_cpu_a": "1"}),
        (f"--xla_backend_extra_options='{OURS}=5'", False, {OURS: "5"}),
        (f"--xla_backend_extra_options={OURS}=5\n", True, {OURS: "5"}),
    ],
    ids=["quotes", "file", "own value", "own value in a file"],
)
def test_the_users_flags_hold_beside_the_loop_flag(tmp_path, flags, is_in_file, expected):
    dump, file = tmp_path / "with  spaces", tmp_path / "my flags.txt"
    flags = f"--xla_dump_to='{dump}' {flags}"
    file.write_text(flags)
    assert extra_options(str(file) if is_in_file else flags, dump) == expected


def test_a_missing_file_is_left_for_xla_to_report():
    code = "import os, bayes_agri; print(os.environ['XLA_FLAGS'])"
    assert python(code, XLA_FLAGS="gone.txt").stdout == "gone.txt\n"


def test_the_loop_flag_can_be_turned_off():
    python("import os, bayes_agri; assert 'XLA_FLAGS' not in os.environ", BAYES_AGRI_XLA_FLAGS="0")


@needs_flag
def test_a_backend_that_started_first_gets_one_hint():
    done = python(
        "import warnings, jax; warnings.simplefilter('always'); jax.devices()\n"
        "import bayes_agri as ba\n"
        "for _ in range(2): ba.fit(ba.Structural(), ba.datasets.load('nile'), 'ml')"
    )
    assert done.stderr.count("Import bayes_agri before") == 1
