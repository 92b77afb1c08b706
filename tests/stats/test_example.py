import runpy
from pathlib import Path

SCRIPT = Path(__file__).parents[2] / "examples" / "selection_fdr.py"


def test_the_fdr_table_shows_a_failure_and_its_warning():
    script = runpy.run_path(str(SCRIPT))
    setting = script["Setting"](200, 100, 4, "strong", correlation=0.95)
    *_, fdr, power, warned = script["table_row"](setting, 3, seed=0).strip("| ").split(" | ")
    assert float(fdr.split()[0]) > 0.2 and warned == "100%"
    assert float(power.split()[0]) > 0.5
