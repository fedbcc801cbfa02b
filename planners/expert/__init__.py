"""Planners as policies: following a plan step by step, and dispatching a stream of requests."""
