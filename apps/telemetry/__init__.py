"""Archiving, queries, alarming and deliveries. Other apps come in through `services`.

The packets of this app are space packets. The packets of a batch end in `traffic`.
"""
