"""Turns a Tidepool timeline into one self-contained HTML page.

The data flows one way: events reads the file, timeline gathers the events by arena, measures and
advice draw conclusions, and page lays them out with the help of charts, phases, style and units.
"""
