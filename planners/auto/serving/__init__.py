"""Lowering the times-at-pivot: serve everybody soon, and then park as early as that allows.

A *service* is a plan that ends when the last tasked agent has reached a pivot, parked or not.
"""
