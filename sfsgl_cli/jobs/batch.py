"""Run a job file's cases, here or on a cluster, and gather their results."""

from pathlib import Path

from sfsgl_cli.formats.job import Case, read_job
from sfsgl_cli.formats.junit import write_junit
from sfsgl_cli.formats.output import check_writable, together, write_json
from sfsgl_cli.jobs.case import Result, failed, run_case
from sfsgl_cli.jobs.cluster import connect, result_of, spread
from sfsgl_cli.runtime import __version__
from sfsgl_cli.runtime.errors import SolverError
from sfsgl_cli.runtime.progress import Progress, silent


def run_job(
    path: Path,
    output: Path | None = None,
    force: bool = False,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Result:
    """The content of `results.json`. Its `status` is the worst of the cases'."""
    cases, named = read_job(path)
    folder = (output or named).resolve()
    check_writable(folder, folder=True)
    if scheduler:
        results = _on_cluster(cases, folder, force, scheduler, progress)
    else:
        results = [run_case(case, folder, force, progress=_prefixed(progress, case.name)) for case in cases]
    content = {"status": max(case["status"] for case in results), "cases": results, "version": __version__}
    with together([path]):
        write_junit(folder / "junit.xml", path.name, results)
        write_json(folder / "results.json", content)
    return content


def _prefixed(progress: Progress, name: str) -> Progress:
    return lambda step, done, total: progress(f"{name}: {step}", done, total)


def _on_cluster(cases: list[Case], folder: Path, force: bool, scheduler: str, progress: Progress) -> list[Result]:
    results: dict[int, Result] = {}
    with connect(scheduler, progress) as client:
        for index, future in spread(client, run_case, cases, output=folder, force=force, version=__version__):
            try:
                results[index] = result_of(future)
            except SolverError as error:
                results[index] = failed(cases[index], error)
            progress("Running cases", len(results), len(cases))
    return [results[index] for index in range(len(cases))]
