"""Each satellite's observing plan.

Whoever changes a plan takes locks in this order: the plan, a request, submission, orders, the link.
"""
