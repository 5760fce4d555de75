"""What `worker.measure` times of a peer."""

from importlib import import_module

from bench.worker import peak_bytes


def whole(peer, case, size):
    """A small run comes first, as it does for numbart, so that late imports are not counted."""
    run = getattr(import_module(f"bench.peers.{peer}_driver"), case)
    if peer not in ("ogs", "parflow"):  # each runs as a process of its own
        run(10)
    figures = run(size)
    return {"peak": peak_bytes()} | figures
