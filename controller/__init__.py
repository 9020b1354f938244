"""The `chargequote` command and its daemon.

The public Python interface is `controller.pricing.__all__`. The rest may change.
"""
