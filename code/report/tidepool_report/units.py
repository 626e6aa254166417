"""Writes quantities for people to read."""

from __future__ import annotations


def three_figures(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.95 else f"{value:.3g}"


def size(count: float) -> str:
    for unit in ("B", "KiB", "MiB", "GiB"):
        if count < 1023.5:
            return f"{three_figures(count)} {unit}"
        count /= 1024
    return f"{three_figures(count)} TiB"


def size_change(count: float) -> str:
    return "0" if count == 0 else ("−" if count < 0 else "+") + size(abs(count))


def duration(seconds: float) -> str:
    if seconds == 0:
        return "0"
    if seconds < 0.9995e-3:
        return f"{three_figures(seconds * 1e6)} µs"
    if seconds < 0.9995:
        return f"{three_figures(seconds * 1e3)} ms"
    return f"{three_figures(seconds)} s"


def share(fraction: float) -> str:
    if 0 < fraction < 0.0005:
        return "under 0.1%"
    return f"{fraction:.1%}" if 0 < fraction < 0.0995 else f"{fraction:.0%}"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}" + ("" if count == 1 else "s")
