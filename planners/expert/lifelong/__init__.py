"""The expert for a stream of requests. It sees only the requests that have been made.

Pending agents get *routes* to the pivots, which they keep for as long as those hold. Everybody else
is interchangeable, and makes way and parks by a flow over a rolling horizon, as in RHCR (Li et al.,
2021). Times are counted from the present step.
"""
