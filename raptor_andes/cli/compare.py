"""`raptor-andes compare`."""

import argparse
import json
from typing import Any

from raptor_andes.cli.exit_codes import DOUBTFUL
from raptor_andes.cli.study_arguments import add_study, keywords, number, print_table


def add_parser(subparsers: Any) -> None:
    parser = add_study(subparsers, "compare", "Check RAPTOR against another method on one case.", run)
    parser.add_argument("--against", metavar="METHOD", help="one of ANDES's methods (default: trapezoid)")
    parser.add_argument(
        "--reference",
        choices=("raptor", "trapezoid"),
        help="RAPTOR at reltol=1e-8 (the default), or trapezoid at steps of 1 ms",
    )
    parser.add_argument(
        "--plot", nargs="?", const="compare.png", metavar="FILE", help="draw it (to compare.png)"
    )
    parser.add_argument("--json", action="store_true", help="print JSON, for scripts")


def run(arguments: argparse.Namespace) -> int:
    from raptor_andes.studies.comparison import compare

    if "plot" in arguments:
        from raptor_andes.studies.report.plots import check_path

        check_path(arguments.plot)
    result = compare(**keywords(arguments, "plot", "json"))
    if "json" in arguments:
        print(json.dumps(result.to_dict(), indent=2))
    else:
        _report(result)
    if "plot" in arguments:
        result.plot(arguments.plot)
    return DOUBTFUL if result.problems else 0


def _report(result: Any) -> None:
    other = result.other.method
    runs = {
        "raptor": result.raptor,
        other: result.other,
        f"reference ({result.reference.method})": result.reference,
    }
    rows = [
        [
            name,
            f"{run.status} at {run.reached_s:.4g} s" if run.status != "completed" else run.status,
            f"{run.run_time_s:.3f}",
            str(run.steps),
            *(
                number(error, ".1e")
                for error in (run.voltage_error_pu, run.speed_error_pu, run.angle_error_deg)
            ),
        ]
        for name, run in runs.items()
    ]
    header = [
        "method",
        "result",
        "time (s)",
        "steps",
        "V error (pu)",
        "speed error (pu)",
        "angle error (deg)",
    ]
    print_table(header, rows, "<<>>>>>")
    print(
        f"\nWith loading its kernels and tracing the case, RAPTOR first took {result.first_run_time_s:.3f} s."
    )
    for title, gap in (
        ("", result.largest_disagreement),
        (" in a bus voltage", result.largest_voltage_disagreement),
    ):
        if gap is not None:
            print(
                f"Largest disagreement{title}: <{gap.variable}> at t={gap.time_s:.5g} s.\n"
                f"  raptor {gap.raptor:.6g}, {other} {gap.other:.6g}, "
                f"reference {number(gap.reference, '.6g')}"
            )
    print("\n".join(result.problems) or f"RAPTOR and {other} reach the same solution.")
