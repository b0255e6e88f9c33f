"""Where the tests find the project's files."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
CASES = ROOT / "tests" / "cases"  # small files as labs write them
SAMPLES = ROOT / "tests" / "samples"  # files that earlier releases stored
