import pandas as pd

from siaga.report.run_charts import MOST_LINES, profile_chart


def test_no_two_lines_of_a_profile_look_alike():
    solvers = [f"solver {number}" for number in range(MOST_LINES)]
    chart = profile_chart(pd.DataFrame({"solver": solvers, "measure": "gap", "within": 0.01, "share": 1.0}), "gap")
    assert len({(line.colour, line.dash) for line in chart.series}) == MOST_LINES
