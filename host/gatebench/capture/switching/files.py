"""Analyses scopes' files: a capture in each, or one capture with its channels in several."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from ...errors import InputError
from ..readers import Options, read_traces
from .channels import Source, choose
from .measure import measure_capture
from .results import Analysis
from .settings import Settings, signal_named
from .wave import Wave


def analyse_files(
    paths: Path | str | Iterable[Path | str],
    channels: Mapping[str, str] | None = None,
    settings: Settings | None = None,
    samplerate_hz: float | None = None,
) -> Analysis:
    """Measure every edge in one file or several. `channels` is `--map`, as in `{"vds": "CH2", "id": "CH1"}`.

    Raises `InputError` if a file cannot be read, its channels cannot be told apart, or it holds no edge.
    """
    mapping = {signal_named(signal): name for signal, name in (channels or {}).items()}
    analysis = Analysis([], settings or Settings())
    files = []
    for path in dict.fromkeys(map(Path, [paths] if isinstance(paths, Path | str) else paths)):
        traces, notes = read_traces(path, Options(samplerate_hz))
        files.append([Source(path, trace, len(traces) == 1) for trace in traces])
        analysis.notes += notes
    if not files:
        raise InputError("no file was given")
    captures = files if _stand_alone(files, mapping) else [[each for file in files for each in file]]
    for sources in captures:
        _add(analysis, sources, mapping, among_others=len(captures) > 1)
    analysis.notes = [*dict.fromkeys(analysis.notes)]
    return analysis


def _stand_alone(files: list[list[Source]], mapping: Mapping[str, str]) -> bool:
    """Return True if each file is a capture by itself."""
    if min(map(len, files)) < 2:
        return False
    try:
        choose(files[0], mapping)
    except InputError:
        return False
    return True


def _add(analysis: Analysis, sources: list[Source], mapping: Mapping[str, str], among_others: bool) -> None:
    paths = [*dict.fromkeys(each.path for each in sources)]
    notes: list[str] = []
    try:
        chosen = choose(sources, mapping)
        waves = {
            signal: Wave(signal, each.trace.times_ns, each.trace.values) for signal, each in chosen.items()
        }
        events = measure_capture(waves, analysis.settings, notes)
    except InputError as error:
        raise InputError(f"{', '.join(map(str, paths))}: {error}") from error
    for event in events:
        event.source = str(chosen["vds"].path)
    analysis.events += events
    for signal, source in chosen.items():
        analysis.channels.setdefault(signal, source.label if paths[1:] else source.trace.name)
    if chosen["id"].trace.unit == "V" and abs(analysis.settings.probe("id").scale) == 1:
        analysis.notes.append(
            "id is recorded in volts, and is read as 1 A for each volt; "
            "for a shunt of 10 mOhm, give --scale id=100"
        )
    notes += [f"{path} is not used" for path in paths if all(each.path != path for each in chosen.values())]
    analysis.notes += [f"{paths[0]}: {note}" if among_others else note for note in notes]
