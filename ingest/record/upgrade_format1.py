"""Upgrades the lines of a format 1 record to format 2, in memory. The file is never rewritten.

Format 1 stored the plan and bench as they were typed. The defaults here are those of its release,
and must not follow later ones.
"""

import datetime
import math
from typing import Any

Entry = dict[str, Any]

_GAINS = ("gain_dbi", "gain_dbd", "gain_linear")
_DEVICE = ("name", "fcc_id", "ised_id", "model", "applicant", "description")
_DIPOLE_GAIN_DBI = 2.15  # converts dBd to dBi
_ACCURATE_RBW_HZ = 3e6
# By dialect, the level tolerance of RBWs wider than that, which format 1 did not store.
_WIDE_RBW_TOLERANCES_DB = {"keysight-x": 1.0, "agilent-esa": 0.6}


def upgrade(entry: Entry, header: Entry, run: Entry) -> Entry:
    """Return an entry in format 2. `header` and `run` are its header and run, already upgraded."""
    if entry["type"] == "header":
        return entry | {"plan": _plan(entry["plan"]), "bench": _bench(entry["bench"])}
    if entry["type"] == "run":
        tolerance_db = _WIDE_RBW_TOLERANCES_DB.get(entry["dialect"], 0.0)
        return entry | {
            "version": 1,
            "bench": header["bench"],
            "accurate_rbw_hz": _ACCURATE_RBW_HZ if tolerance_db else None,
            "wide_rbw_tolerance_db": tolerance_db,
        }
    if entry["type"] == "reading":
        code = "unusable-trace" if run.get("source") == "import" else "instrument-fault"
        return entry | {
            "problem": {"code": code, "text": entry["problem"]} if entry["problem"] else None,
            "notes": [{"code": "imported", "text": text} for text in entry["notes"]],
            "conclusion": None,
        }
    return entry


def _listed(table: Entry, key: str) -> list[Any]:
    """Return a key's value as a list, which is empty if the key is missing."""
    value = table.get(key, [])
    return value if isinstance(value, list) else [value]


def _texts(table: Entry, *keys: str) -> dict[str, str]:
    """Return the given keys with their text stripped, or empty if missing."""
    return {key: table.get(key, "").strip() for key in keys}


def _word(table: Entry, key: str, default: str) -> str:
    """Return a key's value as a stripped, lower-case keyword."""
    return str(table.get(key, default)).strip().lower()


def _plan(plan: Entry) -> Entry:
    """Convert a plan as typed to its format 2 form, with format 1's defaults filled in."""
    exposure = plan.get("exposure", {})
    standards = [name.strip().lower() for name in _listed(exposure, "standards")]
    simultaneous = exposure.get("simultaneous")
    combinations = [tuple(sorted({name.strip() for name in entry})) for entry in simultaneous or ()]
    defaults = {"distance_cm": exposure.get("distance_cm", 20.0), **plan.get("defaults", {})}
    return {
        "device": _texts(plan["device"], *_DEVICE),
        "exposure": {
            "standards": list(dict.fromkeys(standards or ["fcc"])),
            "tier": _word(exposure, "tier", "general"),
            "ground_reflection": exposure.get("ground_reflection", False),
            "kdb_447498": _word(exposure, "kdb_447498", ""),
            "antenna_separation_cm": exposure.get("antenna_separation_cm"),
            "simultaneous": None if simultaneous is None else list(dict.fromkeys(combinations)),
        },
        "mode": [_mode(mode, defaults) for mode in plan["mode"]],
    }


def _mode(typed_mode: Entry, defaults: Entry) -> Entry:
    """Convert a mode as typed to its format 2 form, with one gain in dBi for each port."""
    mode = defaults | typed_mode
    gain_table = typed_mode if any(key in typed_mode for key in _GAINS) else defaults
    gains_dbi = (
        _listed(gain_table, "gain_dbi")
        or [gain + _DIPOLE_GAIN_DBI for gain in _listed(gain_table, "gain_dbd")]
        or [10 * math.log10(gain) for gain in _listed(gain_table, "gain_linear")]
    )
    ports = [str(port).strip() for port in _listed(mode, "ports")] or [""]
    return {
        **_texts(mode, "name", "radio"),
        **{key: mode.get(key) for key in ("band_mhz", "tune_up_db", "target_dbm", "rbw_mhz")},
        "frequency_mhz": _listed(mode, "frequency_mhz"),
        "bandwidth_mhz": mode["bandwidth_mhz"],
        "method": _word(mode, "method", "auto"),
        "ports": ports,
        "gain_dbi": gains_dbi * len(ports) if len(gains_dbi) == 1 else gains_dbi,
        "correlated": mode.get("correlated", False),
        "cable_loss_db": _listed(mode, "cable_loss_db"),
        "duty_cycle_pct": mode.get("duty_cycle_pct", 100.0),
        "distance_cm": mode["distance_cm"],
        "trace_file": [name.strip() for name in _listed(mode, "trace_file")],
    }


def _bench(bench: Entry) -> Entry:
    """Convert a bench as typed to its format 2 form, with format 1's defaults filled in."""
    analyzer, dut = bench.get("analyzer", {}), bench.get("dut", {})
    simulated = analyzer.get("resource", "").strip().startswith("sim:")
    date_keys = ("calibrated", "calibration_due")
    analyzer_items = (
        [analyzer | {"name": "the analyzer"}] if any(key in analyzer for key in date_keys) else []
    )
    return {
        **_texts(bench, "name"),
        "analyzer": {
            **_texts(analyzer, "resource", "scene"),
            "dialect": _word(analyzer, "dialect", "") or None,
            "backend": analyzer.get("backend", "@py").strip(),
            "timeout_s": analyzer.get("timeout_s", 10),
            "min_hold_s": analyzer.get("min_hold_s", 0),
            "max_hold_s": analyzer.get("max_hold_s", 60),
            "baud_rate": int(analyzer.get("baud_rate", 0)) or None,
            "noise_bandwidth_factor": analyzer.get("noise_bandwidth_factor"),
        },
        "path": {"loss_db": _listed(bench["path"], "loss_db")},
        "dut": {
            **_texts(dut, "resource"),
            **{key: [part.strip() for part in _listed(dut, key)] for key in ("on", "off")},
            "control": _word(dut, "control", "" if simulated else "prompt"),
            "settle_s": dut.get("settle_s", 0.5 if "on" in dut else 0),
            "timeout_s": dut.get("timeout_s", 10),
            "expect": dut["expect"].strip() if "expect" in dut else None,
            "baud_rate": int(dut.get("baud_rate", 0)) or None,
        },
        "equipment": [
            _texts(item, "name", "model", "serial")
            | {key: _date(item.get(key)) for key in date_keys}
            for item in (*analyzer_items, *bench.get("equipment", []))
        ],
        "uncertainty": [
            _texts(term, "name")
            | {"bound_db": term["bound_db"], "distribution": _word(term, "distribution", "")}
            for term in bench.get("uncertainty", [])
        ],
    }


def _date(value: object) -> datetime.date | None:
    return None if value is None else datetime.date.fromisoformat(str(value))
