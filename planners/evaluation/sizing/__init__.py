"""Sizing a floor: how many requests it can bear, with how long a wait, and what limits it.

``designs`` makes the floors and fleets to compare, ``shifts`` simulates one of them at one rate,
``study`` chooses the rates, and ``results`` and ``page`` report what was measured.
"""
