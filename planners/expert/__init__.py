"""Planners as policies: following a plan step by step, and dispatching a stream of requests.

``policy`` has ``ExpertPolicy``. It asks a planner, and ``following`` plays the plan by its action
dependency graph. Under delays, ``forecast`` says whether a fresh plan would end sooner. ``batches``
plans for many small worlds in one call. ``executor`` hands the same graph to real robots, and
``lifelong`` serves a stream of requests.
"""
